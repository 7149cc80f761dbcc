"""Finds the stored charge that an edit of the site file has left without a device."""

import datetime as dt
from contextlib import suppress

from gridwright_assets.runs.issued_days import IssuedDays
from gridwright_assets.runs.workspace import Workspace
from gridwright_assets.store.parquet import DamageError
from gridwright_assets.store.results import StoredDay
from gridwright_solvers.microgrid import Measurement
from gridwright_solvers.microgrid.assumptions import dropped_charges
from gridwright_solvers.site import ONE_DAY


def carry_over_warnings(
    workspace: Workspace,
    method: str,
    day: dt.date,
    measured: Measurement | None = None,
    *,
    is_issued: bool,
) -> list[str]:
    """Return a warning for each charge that is lost between the stored day before and `day`.

    An issued plan continues from an issued one, by any method, and a backtest from its own results.
    """
    before, results = day - ONE_DAY, workspace.results(method)
    if is_issued and (issues := IssuedDays(workspace).issues_for(method, before)):
        results = issues.in_force(before)
    with suppress(DamageError):  # Planning has reported it.
        if (entry := results.intact(before)) is not None:
            readings = measured.devices.items() if measured else ()
            given = [n for n, r in readings if (r.energy_kwh, r.charge_percent) != (None, None)]
            return list(dropped_charges(workspace.site, day, _final_kwh(entry), given))
    return []


def _final_kwh(entry: StoredDay) -> dict[str, float]:
    """Return each store's charge at the day's end, as replayed, or else as planned."""
    schedule = entry.result.dispatch or entry.result.plan.schedule
    levels = {name: row.energy_kwh for name, row in schedule.rows.items()}
    return {name: float(kwh[-1]) for name, kwh in levels.items() if kwh is not None}
