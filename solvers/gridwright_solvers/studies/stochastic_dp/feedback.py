"""An experiment that the paper lacks: its feedback law, run hourly on out-of-sample days."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.methods.deterministic import FORECAST
from gridwright_solvers.methods.method import Method
from gridwright_solvers.methods.stochastic import STOCHASTIC
from gridwright_solvers.methods.stochastic.policy import policy_of
from gridwright_solvers.microgrid import Plan, Site
from gridwright_solvers.replay.audit import audit_dispatch, require_clean
from gridwright_solvers.replay.bill import bill
from gridwright_solvers.replay.simulator import simulate
from gridwright_solvers.site.schedule import UNSERVED
from gridwright_solvers.studies.finding import keyed, note
from gridwright_solvers.studies.stochastic_dp import microgrid, published
from gridwright_solvers.studies.stochastic_dp.dispatch import Dispatch, on_expected_day, stochastic
from gridwright_solvers.studies.stochastic_dp.hours import HOUR_LABEL, HOURS
from gridwright_solvers.studies.stochastic_dp.microgrid import BATTERY, DIESEL, Microgrid
from gridwright_solvers.studies.stochastic_dp.weather import Weather, fresh_days
from gridwright_solvers.studies.study import ChartSeries, Experiment, Panel, TableColumn, bars

DAYS = 20
RESERVE_KWH = 20.0
DEFAULT, RESERVE, GAINS, VALUES = "default", "reserve", "gains", "values"


class ControllerRun(NamedTuple):
    """One controller's results on each day. `stored_kwh` is (day, hour)."""

    costs: Floats
    diesel_kwh: Floats
    unserved_kwh: Floats
    stored_kwh: Floats


def feedback() -> Experiment:
    """Compare the controllers with each other and with perfect foresight."""
    runs = _runs()
    costs, diesel_kwh, unserved_kwh, stored_kwh = (
        np.mean(each, axis=1) for each in zip(*runs.values(), strict=True)
    )

    def against_default(name: str) -> str:
        saving = runs[DEFAULT].costs - runs[name].costs
        error = saving.std(ddof=1) / np.sqrt(DAYS)
        return (
            f"${abs(saving.mean()):.2f} a day {'less' if saving.mean() > 0 else 'more'} than the "
            f"default controller (standard error ${error:.2f}), and less on {(saving > 0).sum()} "
            f"of {DAYS} days"
        )

    stored = [ChartSeries(name, each) for name, each in zip(runs, stored_kwh, strict=True)]
    return Experiment(
        name="feedback",
        title=f"The island's controllers on {DAYS} freshly generated days",
        table=[
            TableColumn("controller", list(runs)),
            TableColumn("mean cost, $", costs, 2),
            TableColumn("worst day, $", [run.costs.max() for run in runs.values()], 2),
            TableColumn("diesel, kWh", diesel_kwh, 2),
            TableColumn("unserved, kWh", unserved_kwh, 2),
            TableColumn("stored at midnight, kWh", stored_kwh[:, -1], 1),
        ],
        findings=keyed(
            controllers=note(
                "Here the default controller steers the battery toward the planned charge, "
                "and the diesel starts if that falls short. Foresight is the solver's dispatch of "
                "the planned units, with the whole day known."
            ),
            gains=note(f"The paper's gains alone cost {against_default(GAINS)}."),
            values=note(
                "Trading on the stored energy's value in the scenarios "
                f"costs {against_default(VALUES)}."
            ),
            reserve=note(
                "Unlike equation 61, both feedbacks give a value to what is left at midnight, so "
                "they hold a reserve; the costs give no credit for it. The default controller "
                f"has one too if it follows a forecast plan that ends {RESERVE_KWH:g} kWh above "
                f"the floor. That costs {against_default(RESERVE)}."
            ),
        ),
        chart=[
            Panel("controller", list(runs), "mean cost of a day, $", bars({"": costs})),
            Panel(HOUR_LABEL, HOURS, "mean energy in the battery, kWh", stored),
        ],
    )


def _runs() -> dict[str, ControllerRun]:
    """Run each controller on the same generated days."""
    planned, weather = stochastic(), fresh_days(DAYS)
    site, plan = planned.site, planned.plan
    gains = policy_of(site, plan, planned.scenarios, trades=False)
    assert gains is not None
    reserve = on_expected_day(Microgrid(final_kwh=published.BATTERY_FLOOR_KWH + RESERVE_KWH))
    best = Dispatch.of(site, plan, weather)
    diesel_kwh, unserved_kwh = (best.power_kw(name).sum(axis=1) for name in (DIESEL, UNSERVED))
    return {
        DEFAULT: _replayed(site, FORECAST, plan, weather),
        RESERVE: _replayed(reserve.site, FORECAST, reserve.plan, weather),
        GAINS: _replayed(site, STOCHASTIC, replace(plan, policy=gains.model_dump()), weather),
        VALUES: _replayed(site, STOCHASTIC, plan, weather),
        "foresight": ControllerRun(best.costs, diesel_kwh, unserved_kwh, best.stored_kwh),
    }


def _replayed(site: Site, method: Method[Any], plan: Plan, weather: Weather) -> ControllerRun:
    """Simulate and audit `method`'s controller on each day of `weather`.

    The study has no past errors to value storage from, so the default controller tracks its plan.
    """
    days, plan = [], replace(plan, storage_values=None)
    for actual in microgrid.scenarios_of(site, weather, actual=True).trajectories:
        day = simulate(site, method.controller(site, plan), actual, plan.start).dispatch
        cost = sum(bill(site, day, plan.position_kw, actual, plan.start).values())
        findings = audit_dispatch(site, day, plan.position_kw, actual, plan.start, cost)
        require_clean(findings, "a replayed day of the study")
        stored_kwh = day.rows[BATTERY].energy_kwh
        days.append((cost, day.flow_kw(DIESEL).sum(), day.unserved_kwh, stored_kwh))
    return ControllerRun(*map(np.array, zip(*days, strict=True)))
