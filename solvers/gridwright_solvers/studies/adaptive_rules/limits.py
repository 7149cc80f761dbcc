"""Whether the rules keep the paper's constraints in the draws, and at corners of the sets."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from gridwright_solvers.studies.adaptive_rules import published
from gridwright_solvers.studies.adaptive_rules.community import Community
from gridwright_solvers.studies.adaptive_rules.course import Course
from gridwright_solvers.studies.adaptive_rules.draws import draws_of
from gridwright_solvers.studies.adaptive_rules.published import ADAPTIVE, STATIC, TABLE_3
from gridwright_solvers.studies.adaptive_rules.trial import Trial, by_scenario, trial_of
from gridwright_solvers.studies.finding import Finding, Verdict
from gridwright_solvers.studies.study import Column, Experiment, Mark, Panel, Series

_STRETCH = 1.1


def limits(base: Community) -> Experiment:
    trials = [
        *by_scenario(base, STATIC),
        *by_scenario(base, ADAPTIVE),
        *by_scenario(base, ADAPTIVE, second_solve=False),
        *(trial_of(base, name) for name in TABLE_3 if name not in (STATIC, ADAPTIVE)),
    ]
    drawn, corners = _breaches(trials), _breaches(trials, corners=True)
    beyond = _breaches(trials, corners=True, stretch=_STRETCH)
    runs, dearer = len(trials) * base.draws, sum(np.sum(t.costs > t.worst_cost) for t in trials)
    course, hours = trial_of(base, ADAPTIVE).course(), base.hours
    cars_kwh = np.concatenate([course.energy_kwh(car) for car in base.site.vehicles])
    return Experiment(
        name="limits",
        title=f"The limits, and the range of the draws with all rules in scenario {base.scenario}",
        table=[
            Column("limit (equation)", list(drawn)),
            Column("broken in draws", list(drawn.values())),
            Column("at corners", list(corners.values())),
            Column(f"at corners times {_STRETCH}", list(beyond.values())),
        ],
        findings=[
            Finding(
                Verdict.on_claim(drawn.total() + corners.total() == 0),
                f"The paper's rules stay feasible. Here {len(trials)} plans break a limit "
                f"{drawn.total()} times in their {runs:,} draws, and {corners.total()} times at as "
                "many random corners of the sets.",
            ),
            Finding(
                Verdict.on_claim(dearer == 0),
                f"{dearer} of the {runs:,} draws cost more than their plan's worst case.",
            ),
            Finding(
                Verdict.NOTE,
                "The rules promise nothing outside the sets. With each corner's deviations times "
                f"{_STRETCH} and nothing clipped, they break a limit {beyond.total():,} times.",
            ),
        ],
        chart=[
            Panel(
                "hour",
                hours,
                "supply less demand, kW",
                [
                    Series("most", course.unused_kw.max(axis=0)),
                    Series("least", course.unused_kw.min(axis=0)),
                    Series("limit", np.zeros(len(hours)), Mark.DASHES),
                ],
            ),
            Panel(
                "hour",
                hours,
                "energy in a car, kWh",
                [
                    Series("most", cars_kwh.max(axis=0)),
                    Series("least", cars_kwh.min(axis=0)),
                    Series("limit", np.full(len(hours), published.CAR_KWH), Mark.DASHES),
                ],
            ),
        ],
    )


def _breaches(
    trials: Sequence[Trial], *, corners: bool = False, stretch: float = 1.0
) -> Counter[str]:
    """For each limit, in how many pairs of a plan and an outcome it is broken."""
    counts: Counter[str] = Counter()
    for trial in trials:
        course = Course(trial.plan, draws_of(trial.community, corners=corners, stretch=stretch))
        counts.update({limit: int(broken.sum()) for limit, broken in course.breaches().items()})
    return counts
