"""A check that the decision rules satisfy the paper's constraints within the budget sets."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.studies.adaptive_rules import published
from gridwright_solvers.studies.adaptive_rules.community import Community
from gridwright_solvers.studies.adaptive_rules.draws import draws_of
from gridwright_solvers.studies.adaptive_rules.published import ADAPTIVE, STATIC, TABLE_3
from gridwright_solvers.studies.adaptive_rules.trajectories import Trajectories
from gridwright_solvers.studies.adaptive_rules.trial import RuleTrial, by_scenario, trial_of
from gridwright_solvers.studies.finding import claim, keyed, note
from gridwright_solvers.studies.study import ChartSeries, Experiment, Mark, Panel, TableColumn

_STRETCH = 1.1


def limits(base: Community) -> Experiment:
    """Count violations in random draws, at corners of the sets, and just outside the sets."""
    trials = [
        *by_scenario(base, STATIC),
        *by_scenario(base, ADAPTIVE),
        *by_scenario(base, ADAPTIVE, second_solve=False),
        *(trial_of(base, name) for name in TABLE_3 if name not in (STATIC, ADAPTIVE)),
    ]
    drawn, corners = _violations(trials), _violations(trials, corners=True)
    beyond = _violations(trials, corners=True, stretch=_STRETCH)
    runs = len(trials) * base.draws
    dearer = sum(np.sum(t.costs > t.worst_cost) for t in trials)
    trajectories, hours = trial_of(base, ADAPTIVE).trajectories(), base.hours
    cars_kwh = np.concatenate([trajectories.energy_kwh(car) for car in base.site.vehicles])
    return Experiment(
        name="limits",
        title=f"The limits, and the range of the draws with all rules in scenario {base.scenario}",
        table=[
            TableColumn("limit (equation)", list(drawn)),
            TableColumn("broken in draws", list(drawn.values())),
            TableColumn("at corners", list(corners.values())),
            TableColumn(f"at corners times {_STRETCH}", list(beyond.values())),
        ],
        findings=keyed(
            feasible=claim(
                drawn.total() + corners.total() == 0,
                f"The paper's rules stay feasible. Here {len(trials)} plans break a limit "
                f"{drawn.total()} times in their {runs:,} draws, and {corners.total()} times at as "
                "many random corners of the sets.",
            ),
            within_worst_case=claim(
                dearer == 0,
                f"{dearer} of the {runs:,} draws cost more than their plan's worst case.",
            ),
            outside_sets=note(
                "The rules promise nothing outside the sets. With each corner's deviations times "
                f"{_STRETCH} and nothing clipped, they break a limit {beyond.total():,} times."
            ),
        ),
        chart=[
            _range_panel(hours, "supply less demand, kW", trajectories.unused_kw, 0.0),
            _range_panel(hours, "energy in a car, kWh", cars_kwh, published.CAR_KWH),
        ],
    )


def _range_panel(hours: Floats, y_label: str, values: Floats, limit: float) -> Panel:
    """Return a panel of each slot's highest and lowest value over the draws, and their limit."""
    series = [ChartSeries("most", values.max(axis=0)), ChartSeries("least", values.min(axis=0))]
    series.append(ChartSeries("limit", np.full(len(hours), limit), Mark.DASHES))
    return Panel("hour", hours, y_label, series)


def _violations(
    trials: Sequence[RuleTrial], *, corners: bool = False, stretch: float = 1.0
) -> Counter[str]:
    """Count, for each constraint, the pairs of a plan and an outcome that violate it."""
    counts: Counter[str] = Counter()
    for trial in trials:
        draws = draws_of(trial.community, corners=corners, stretch=stretch)
        for limit, violated in Trajectories(trial.plan, draws).violations().items():
            counts[limit] += int(violated.sum())
    return counts
