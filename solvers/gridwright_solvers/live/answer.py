"""A slot's outcome as the rows of `dispatch` have it."""

from gridwright_solvers.replay.simulator import SlotResult
from gridwright_solvers.site.schedule import SPILL, UNSERVED
from gridwright_solvers.site.state import State

_DIGITS = 9
"""Enough for the rows to sum to zero within the audit's tolerance."""


def rows_of(outcome: SlotResult, end: State) -> dict[str, dict[str, float]]:
    rows = {}
    for name, (power_kw, heat_kw) in outcome.flows_kw.items():
        if name in (SPILL, UNSERVED) and not (power_kw or heat_kw):
            continue
        row, state = {"power_kw": power_kw, "heat_kw": heat_kw}, end.devices.get(name)
        if state and state.energy_kwh is not None:
            row["energy_kwh"] = state.energy_kwh
        rows[name] = {key: round(float(value), _DIGITS) + 0.0 for key, value in row.items()}
        if state and state.units is not None:
            rows[name]["units_on"] = state.units_on
    return rows
