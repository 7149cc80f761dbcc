"""The methods by name. `auto` chooses among them, so the package adds it afterwards."""

from typing import Any

from gridwright_solvers.errors import InputError
from gridwright_solvers.methods.deterministic import FORECAST, HINDSIGHT
from gridwright_solvers.methods.lyapunov import LYAPUNOV
from gridwright_solvers.methods.method import Method
from gridwright_solvers.methods.robust import ROBUST
from gridwright_solvers.methods.rules import ADAPTIVE, STATIC
from gridwright_solvers.methods.stochastic import STOCHASTIC
from gridwright_solvers.methods.unscheduled import GREEDY, PASSIVE
from gridwright_solvers.site.keys import nearest

METHODS: dict[str, Method[Any]] = {
    method.name: method
    for method in (
        PASSIVE,
        GREEDY,
        FORECAST,
        ROBUST,
        LYAPUNOV,
        STOCHASTIC,
        STATIC,
        ADAPTIVE,
        HINDSIGHT,
    )
}


def method_named(name: str, place: str = "method") -> Method[Any]:
    """`place` says where the user wrote the name."""
    if name not in METHODS:
        cure = nearest(name, METHODS)
        raise InputError(f"{place}: {name!r} is not a method that this version knows; {cure}")
    return METHODS[name]
