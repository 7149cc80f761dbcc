"""The mathematics of Gridwright: no Dagster, no files, no clock.

The names here are the public interface; the modules below may change. They load on first use, so
that reading a file does not wait for Pyomo.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gridwright_solvers.errors import AuditError, InputError
    from gridwright_solvers.methods import METHODS
    from gridwright_solvers.microgrid.site import Site
    from gridwright_solvers.operation import backtest, plan_day
    from gridwright_solvers.uncertainty.kl import robust_threshold

__all__ = [
    "METHODS",
    "AuditError",
    "InputError",
    "Site",
    "backtest",
    "plan_day",
    "robust_threshold",
]

_HOMES = {
    "AuditError": "errors",
    "InputError": "errors",
    "METHODS": "methods",
    "Site": "microgrid.site",
    "backtest": "operation",
    "plan_day": "operation",
    "robust_threshold": "uncertainty.kl",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
