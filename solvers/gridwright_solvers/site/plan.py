"""`Plan` at the import path that it had in release 0.1. It loads on use, from a higher layer."""

from importlib import import_module


def __getattr__(name: str) -> object:
    if name != "Plan":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module("gridwright_solvers.microgrid.plan").Plan
