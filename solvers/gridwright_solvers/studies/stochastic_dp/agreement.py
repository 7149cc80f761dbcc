"""The paper's solver against the plans' own dispatch, which HiGHS finds with tangent cuts."""

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.replay.bill import bill
from gridwright_solvers.site.schedule import Schedule
from gridwright_solvers.studies.finding import Finding, Verdict
from gridwright_solvers.studies.stochastic_dp.dispatch import Dispatch, on_expected_day, stochastic
from gridwright_solvers.studies.stochastic_dp.hours import HOUR_LABEL, HOURS
from gridwright_solvers.studies.stochastic_dp.microgrid import BATTERY, UNITS, Microgrid
from gridwright_solvers.studies.study import Column, Experiment, Mark, Panel, Series

SAME_COST = 1e-6
"""The share by which two optimal costs may differ."""
COMPARED = (*UNITS, BATTERY)


def agreement() -> Experiment:
    island = on_expected_day(Microgrid())
    days = [island, on_expected_day(Microgrid(connected=True)), stochastic()]
    names = ["islanded", "connected", *(f"scenario {k + 1}" for k in range(len(days[-1].costs)))]
    planned = np.concatenate([_planned_costs(day) for day in days])
    solved = np.concatenate([day.costs for day in days])
    apart_kw = np.concatenate([_apart_kw(day) for day in days])
    steps = np.concatenate([day.solution.iterations for day in days])
    share = float(np.abs(solved / planned - 1).max())
    series = []
    for name in COMPARED[1:]:
        label = name.replace("_", " ")
        series += [
            Series(f"{label}, Riccati", island.power_kw(name)[0]),
            Series(f"{label}, HiGHS", island.plan.schedule.flow_kw(name), Mark.RINGS),
        ]
    return Experiment(
        name="agreement",
        title="The paper's solver against HiGHS, with the same units running (section 3.2)",
        table=[
            Column("day", names),
            Column("HiGHS, $", planned, 5),
            Column("SQP and Riccati, $", solved, 5),
            Column("most apart, kW", apart_kw, 3),
            Column("Newton steps", steps.tolist()),
        ],
        findings=[
            Finding(
                Verdict.on_claim(share <= SAME_COST),
                f"The paper says that its scheme finds the optimum. In {steps.min()} to "
                f"{steps.max()} Newton steps it comes within {share:.0e} of HiGHS's cost, as a "
                f"share, and within {apart_kw.max():.3f} kW of each unit and the battery. "
                "Outputs may differ where two dispatches cost the same.",
            )
        ],
        chart=[Panel(HOUR_LABEL, HOURS, "power on the islanded day, kW", series)],
    )


def _schedules(day: Dispatch) -> tuple[Schedule, ...]:
    return day.plan.outcomes or (day.plan.schedule,)


def _planned_costs(day: Dispatch) -> list[float]:
    return [
        sum(bill(day.site, schedule, day.plan.position_kw, course, day.plan.start).values())
        for schedule, course in zip(_schedules(day), day.scenarios.trajectories, strict=True)
    ]


def _apart_kw(day: Dispatch) -> Floats:
    apart_kw = [
        day.power_kw(name) - [schedule.flow_kw(name) for schedule in _schedules(day)]
        for name in COMPARED
    ]
    return np.asarray(np.abs(apart_kw).max(axis=(0, 2)))
