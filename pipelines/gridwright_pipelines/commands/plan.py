"""The `plan` command: issues the plan of one day, and prints it."""

import datetime as dt
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridwright_assets.config.site_file import load_site, load_state
from gridwright_assets.runs.comparison.formatting import money
from gridwright_assets.runs.input_tables import tables_of
from gridwright_assets.store.exports import csv_folder
from gridwright_assets.store.issues import IssuedPlans
from gridwright_assets.store.parquet import Store
from gridwright_assets.store.results import StoredDay
from gridwright_assets.store.tables import FORECASTS, SCENARIOS, SCHEDULE, Table
from gridwright_pipelines.commands.plan_context import (
    bid_issue,
    bid_remarks,
    override_remarks,
    state_replans,
)
from gridwright_pipelines.commands.terminal import print_table, warn
from gridwright_pipelines.definitions.execution import run_job
from gridwright_pipelines.definitions.jobs import PLAN, tomorrow
from gridwright_solvers.methods import method_named
from gridwright_solvers.methods.method import Method
from gridwright_solvers.microgrid import Plan, Site, Status
from gridwright_solvers.microgrid.plan import Margin
from gridwright_solvers.site import Carrier
from gridwright_solvers.site.schedule import GRID, NEGLIGIBLE_KW, Target

_SHORTFALL_TEXTS = {
    Target.SURPLUS: "of surplus with nowhere to go",
    Target.LOAD: "unserved",
    Target.HEAT: "of heat unserved",
    Target.HOLD: "short of {device}'s hold_kw, which the site cannot supply or absorb,",
    Target.CHARGE_TARGET: "short of {device}'s target_kwh",
    Target.TRIP: "short of what {device} needs as it leaves",
    Target.FLEXIBLE_LOAD: "short of {device}'s energy_kwh",
    Target.MIN_CHARGE: "below {device}'s min_kwh",
    Target.FINAL_CHARGE: "short of {device}'s final_kwh",
    Target.RESERVE: "of capacity short of reserve_fraction",
    Target.POWER_MARGIN: "short of the power threshold",
    Target.HEAT_MARGIN: "short of the heat threshold",
}
_MARGIN_TEXTS = {
    Margin.HELD: "It holds a mean of {kw:,.1f} kW of {carrier} ready above the forecast.",
    Margin.BOUGHT: "It buys a mean of {kw:,.1f} kW of {carrier} above the forecast.",
}
_STATE_SOURCES = {
    "measured": "the measured state",
    "replayed": "the replay of the day before",
    "planned": "the plan of the day before",
    "site_file": "the site file's initial state, as no plan of the day before is stored",
}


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
    warn(_notes(store, site, day, method), most=None)

    issue = issues.in_force(day)
    for record in state_replans(issues, day)[replans:]:
        if record.cost is None:
            print(f"{site.name}, {day}, {method.name}: the re-plan failed, as {record.note}.")
            print(f"Issue {issue.issue} stays in force. The state's overrides are recorded.")
            return False
    entry = issues.plan(issue, day)
    plan = entry.result.plan
    cost = money(plan.cost, site.currency, exact=True)
    print(f"{site.name}, {day}, {method.name}: {plan.status}, estimated cost {cost}")
    print(f"It starts from {_STATE_SOURCES[entry.result.state_source]}.")
    if plan.chosen:
        print(f"It uses {plan.chosen}. {plan.reason}")
    if entry.late_traces:
        print(f"It is marked as made without the latest data of {', '.join(entry.late_traces)}.")
    for label, value in [
        ("the stochastic solution", plan.stochastic_value),
        ("perfect information", plan.information_value),
    ]:
        if value is not None:
            print(f"The value of {label} is {money(value, site.currency, exact=True)}.")
    for (how, carrier), kw in entry.mean_margins_kw.items():
        print(_MARGIN_TEXTS[how].format(kw=kw, carrier=carrier))
    for remark in (
        *bid_remarks(issues, site, day, plan, bid),
        *override_remarks(store, site, day, plan, measured),
        *_remarks(site, plan),
    ):
        print(remark)
    print()
    _print_slots(site, entry, with_grid=issues.stamp(issue, day).replanned_at is not None)
    for each in plan.shortfalls:
        what = _SHORTFALL_TEXTS[each.what].format(device=each.device)
        print(f"{round(each.amount_kwh, 3):,.10g} kWh {what} at {_time_of_day(site, each.time)}")
    if plan.status is Status.FALLBACK:
        print("The solver found no plan within time_limit_seconds, so a simpler one stands in.")
    folder = store.folder(SCHEDULE, {"site": site.name, "method": method.name, "day": day})
    print(f"\nStored in {folder}, and kept as issue {issue.issue} of that day.")
    print(f"Its set-points and bids are in {csv_folder(store, site, method.name, day)} as CSV.")
    return plan.status in (Status.OPTIMAL, Status.FEASIBLE)


def _notes(store: Store, site: Site, day: dt.date, method: Method[Any]) -> list[str]:
    """Return the notes in the method's input tables, such as that the history was too short."""
    keys, notes = {"site": site.name, "method": method.name, "day": day}, []
    for table, _ in tables_of(method):
        part = store.read(table, {key: keys[key] for key in table.keys})
        rows = part.rows.to_pylist() if part else []
        notes += [f"{_subject(table, row)}: {row['note']}" for row in rows if row.get("note")]
    return list(dict.fromkeys(notes))


def _subject(table: Table, row: dict[str, Any]) -> str:
    if table is FORECASTS:
        return f"forecast of {row['trace']}"
    if table is SCENARIOS:
        return "scenarios"
    return f"{'radius' if row['kind'] == 'kl_ball' else 'set'} for {row['subject']}"


def _time_of_day(site: Site, time: pd.Timestamp) -> str:
    return site.calendar.clock(time)[-5:]


def _remarks(site: Site, plan: Plan) -> Iterator[str]:
    """Yield a sentence for each unusual thing about the plan's start."""
    ratings = {name: each.rating for name, each in site.storage.items() if each.holds_energy}
    for name, rating in ratings.items():
        held_kwh = plan.start.devices[name].energy_kwh or 0.0
        if held_kwh < rating.min_kwh - NEGLIGIBLE_KW:
            yield (
                f"{name} starts at {held_kwh:g} kWh, below its min_kwh of {rating.min_kwh:g}; "
                "it is not discharged until it has recovered."
            )
        elif held_kwh > rating.capacity_kwh + NEGLIGIBLE_KW:
            yield (
                f"{name} starts at {held_kwh:g} kWh, above its capacity_kwh of "
                f"{rating.capacity_kwh:g}; it is not charged until it is below that."
            )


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
        rows.append([_time_of_day(site, time), *cells])
    print_table(["time", *columns], rows)
