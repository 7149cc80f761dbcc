"""The `plan` command: issues the plan of one day, and prints it."""

import datetime as dt
from pathlib import Path

import numpy as np

from gridwright_assets.config.site_file import load_site, load_state
from gridwright_assets.runs.comparison.formatting import money
from gridwright_assets.store.exports import csv_folder
from gridwright_assets.store.issues import IssuedPlans
from gridwright_assets.store.parquet import Store
from gridwright_assets.store.results import StoredDay
from gridwright_assets.store.tables import SCHEDULE
from gridwright_pipelines.commands.plan_context import (
    bid_issue,
    state_replans,
)
from gridwright_pipelines.commands.plan_remarks import (
    failed_replan,
    input_notes,
    plan_remarks,
    shortfall_remarks,
    time_of_day,
)
from gridwright_pipelines.commands.terminal import print_table, warn
from gridwright_pipelines.definitions.execution import run_job
from gridwright_pipelines.definitions.jobs import PLAN, tomorrow
from gridwright_solvers.methods import method_named
from gridwright_solvers.microgrid import Site, Status
from gridwright_solvers.site import Carrier
from gridwright_solvers.site.schedule import GRID


def run_plan(
    path: Path, day: dt.date | None, name: str | None, state: Path | None, out: Path
) -> bool:
    """Issue and print the plan for `day`, by default tomorrow.

    `name` names the method, and `state` a file with a measured state. Returns whether the plan
    meets every target, and is neither a fallback nor left in force by a failed re-plan.
    """
    site_file = load_site(path)
    site, store = site_file.site, Store(out)
    place = f"{path}: method" if name is None else "--method"
    method = method_named(site.method if name is None else name, place)
    day = day or tomorrow(site)
    measured = None if state is None else load_state(state, site, day)
    issues = IssuedPlans(store, site.name, method.name)
    bid, replans = bid_issue(issues, site, day), len(state_replans(issues, day))
    warn(run_job(PLAN, site_file, store, day, day, [method], measured=measured))
    warn(input_notes(store, site, day, method), most=None)

    if failure := failed_replan(issues, day, replans):
        print(f"{site.name}, {day}, {method.name}:", "\n".join(failure))
        return False
    issue = issues.in_force(day)
    entry = issues.plan(issue, day)
    plan = entry.result.plan
    cost = money(plan.cost, site.currency, exact=True)
    print(f"{site.name}, {day}, {method.name}: {plan.status}, estimated cost {cost}")
    for remark in plan_remarks(issues, site, day, bid, measured):
        print(remark)
    print()
    _print_slots(site, entry, with_grid=issues.stamp(issue, day).replanned_at is not None)
    for remark in shortfall_remarks(site, plan):
        print(remark)
    folder = store.folder(SCHEDULE, {"site": site.name, "method": method.name, "day": day})
    print(f"\nStored in {folder}, and kept as issue {issue.issue} of that day.")
    print(f"Its set-points and bids are in {csv_folder(store, site, method.name, day)} as CSV.")
    return plan.status in (Status.OPTIMAL, Status.FEASIBLE)


def _print_slots(site: Site, entry: StoredDay, *, with_grid: bool) -> None:
    """Print the bid, the controlled devices' set-points and the power margin, a slot to a row."""
    plan = entry.result.plan
    columns = {"bid kW": plan.position_kw}
    if with_grid:
        columns["grid kW"] = plan.schedule.flow_kw(GRID)
    for name, row in plan.schedule.rows.items():
        device = site.devices.get(name)
        is_controlled = not device.is_given if device else name != GRID and row.power_kw.any()
        if not is_controlled:
            continue
        carrier = device.carrier if device else Carrier.POWER
        columns[f"{name}{' heat' if carrier is Carrier.HEAT else ''} kW"] = row.flow_kw(carrier)
        for label, values in [("on", row.units_on), ("kWh", row.energy_kwh)]:
            if values is not None:
                columns[f"{name} {label}"] = values
    if held_kw := entry.held_margin_kw.get(Carrier.POWER):
        columns["held margin kW"] = np.array(held_kw)
    digits = 0 if max(abs(values).max() for values in columns.values()) >= 1000 else 1
    decimals = {label: 0 if label.endswith(" on") else digits for label in columns}
    rows = []
    for slot, time in enumerate(plan.schedule.slots.times):
        cells = [f"{values[slot]:z,.{decimals[label]}f}" for label, values in columns.items()]
        rows.append([time_of_day(site, time), *cells])
    print_table(["time", *columns], rows)
