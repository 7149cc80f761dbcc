"""The paper's solver against the plans' own dispatch, which HiGHS finds with tangent cuts."""

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.replay.bill import bill
from gridwright_solvers.site import Schedule
from gridwright_solvers.studies.finding import claim, keyed
from gridwright_solvers.studies.stochastic_dp.dispatch import Dispatch, on_expected_day, stochastic
from gridwright_solvers.studies.stochastic_dp.hours import HOUR_LABEL, HOURS
from gridwright_solvers.studies.stochastic_dp.microgrid import BATTERY, UNITS, Microgrid
from gridwright_solvers.studies.study import ChartSeries, Experiment, Mark, Panel, TableColumn

SAME_COST = 1e-6
"""The relative difference up to which two optimal costs count as equal."""
COMPARED = (*UNITS, BATTERY)


def agreement() -> Experiment:
    """Compare the costs and outputs that the two solvers find for the same commitments."""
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
            ChartSeries(f"{label}, Riccati", island.power_kw(name)[0]),
            ChartSeries(f"{label}, HiGHS", island.plan.schedule.flow_kw(name), Mark.RINGS),
        ]
    return Experiment(
        name="agreement",
        title="The paper's solver against HiGHS, with the same units running (section 3.2)",
        table=[
            TableColumn("day", names),
            TableColumn("HiGHS, $", planned, 5),
            TableColumn("SQP and Riccati, $", solved, 5),
            TableColumn("most apart, kW", apart_kw, 3),
            TableColumn("Newton steps", steps.tolist()),
        ],
        findings=keyed(
            same_optimum=claim(
                share <= SAME_COST,
                f"The paper says that its scheme finds the optimum. In {steps.min()} to "
                f"{steps.max()} Newton steps it comes within {share:.0e} of HiGHS's cost, as a "
                f"share, and within {apart_kw.max():.3f} kW of each unit and the battery. "
                "Outputs may differ where two dispatches cost the same.",
            )
        ),
        chart=[Panel(HOUR_LABEL, HOURS, "power on the islanded day, kW", series)],
    )


def _schedules(day: Dispatch) -> tuple[Schedule, ...]:
    return day.plan.outcomes or (day.plan.schedule,)


def _planned_costs(day: Dispatch) -> list[float]:
    """Return the cost of HiGHS's dispatch in each scenario."""
    return [
        sum(bill(day.site, schedule, day.plan.position_kw, scenario, day.plan.start).values())
        for schedule, scenario in zip(_schedules(day), day.scenarios.trajectories, strict=True)
    ]


def _apart_kw(day: Dispatch) -> Floats:
    """Return each scenario's largest difference between the two solvers' outputs."""
    apart_kw = [
        day.power_kw(name) - [schedule.flow_kw(name) for schedule in _schedules(day)]
        for name in COMPARED
    ]
    return np.asarray(np.abs(apart_kw).max(axis=(0, 2)))
