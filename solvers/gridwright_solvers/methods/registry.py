"""The methods by name. `auto` runs the others, so it registers itself from a higher layer."""

from typing import Any

from gridwright_solvers.errors import InputError
from gridwright_solvers.methods.decision_rules import ADAPTIVE, STATIC
from gridwright_solvers.methods.deterministic import FORECAST, HINDSIGHT
from gridwright_solvers.methods.heuristics import GREEDY, PASSIVE
from gridwright_solvers.methods.lyapunov import LYAPUNOV
from gridwright_solvers.methods.method import Method
from gridwright_solvers.methods.robust import ROBUST
from gridwright_solvers.methods.stochastic import STOCHASTIC
from gridwright_solvers.registry import Registry
from gridwright_solvers.site.keys import did_you_mean

_BUILT_IN = PASSIVE, GREEDY, FORECAST, ROBUST, LYAPUNOV, STOCHASTIC, STATIC, ADAPTIVE, HINDSIGHT

METHODS: Registry[Method[Any]] = Registry(
    {method.name: method for method in _BUILT_IN}, late_module="gridwright_solvers.operation.auto"
)


def method_named(name: str, place: str = "method") -> Method[Any]:
    """Return a method, or raise `InputError` that names `place`, where the user wrote it."""
    if name not in METHODS:
        hint = did_you_mean(name, METHODS)
        raise InputError(f"{place}: {name!r} is not a method that this version knows; {hint}")
    return METHODS[name]
