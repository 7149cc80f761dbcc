"""Checks of the options that `backtest`, `report` and `sweep` share."""

import datetime as dt
from typing import Any

from gridwright_solvers.errors import InputError
from gridwright_solvers.methods import method_named
from gridwright_solvers.methods.method import Method


def require_order(first: dt.date, last: dt.date) -> None:
    """Raise `InputError` if `--to` comes before `--from`."""
    if last < first:
        raise InputError(f"--to: {last} comes before --from {first}; swap them")


def methods_of(listed: str) -> list[Method[Any]]:
    """Return the methods in a comma-separated list of names, each once."""
    names = dict.fromkeys(name.strip() for name in listed.split(","))
    return [method_named(name, "--methods") for name in names]
