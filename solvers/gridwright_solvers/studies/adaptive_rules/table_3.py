"""Section IV-C: what each kind of rule brings (Table III), and what the second solve does."""

import math

from gridwright_solvers.studies.adaptive_rules import published
from gridwright_solvers.studies.adaptive_rules.community import Community
from gridwright_solvers.studies.adaptive_rules.published import (
    ADAPTIVE,
    CARS_ALONE,
    STATIC,
    TABLE_3,
    THREE_RULES,
)
from gridwright_solvers.studies.adaptive_rules.trial import by_scenario, gain, trial_of
from gridwright_solvers.studies.finding import Finding, Verdict
from gridwright_solvers.studies.study import Column, Experiment, Mark, Panel, Series

_SAME_COST = 0.005
"""The paper prints two decimals."""


def single_rules(base: Community) -> Experiment:
    trials = {name: trial_of(base, name) for name in TABLE_3}
    costs = {
        "worst": [trial.worst_cost for trial in trials.values()],
        "paper's worst": [model.worst_cost for model in TABLE_3.values()],
        "mean": [trial.mean_cost for trial in trials.values()],
        "paper's mean": [model.mean_cost for model in TABLE_3.values()],
    }
    gains = {label: [gain(each[0], cost) for cost in each] for label, each in costs.items()}
    worst = dict(zip(TABLE_3, gains["worst"], strict=True))

    def as_good(name: str, other: str) -> Verdict:
        return Verdict.on_claim(
            abs(trials[name].worst_cost - trials[other].worst_cost) < _SAME_COST
        )

    idle = [
        name for name, model in TABLE_3.items() if model.worst_cost == costs["paper's worst"][0]
    ]
    best = min(trials, key=lambda name: round(trials[name].mean_cost, 2))
    labels = [name.replace(" ", "\n").replace("generator", "gener-\nator") for name in TABLE_3]
    return Experiment(
        name="single-rules",
        title=f"Models with one kind of rule, in scenario {base.scenario} (Table III)",
        table=[
            Column("rules", list(TABLE_3)),
            *(
                Column(label if "paper" in label else f"{label}, EUR", each, 2)
                for label, each in costs.items()
            ),
            Column("worst gain, %", gains["worst"], 2),
            Column("mean gain, %", gains["mean"], 2),
        ],
        findings=[
            *(
                Finding(
                    as_good(name, ADAPTIVE),
                    f"With rules for {name}, the paper reaches the worst case of all rules; here "
                    f"they gain {worst[name]:.2f} % against {worst[ADAPTIVE]:.2f} %.",
                )
                for name in (CARS_ALONE, THREE_RULES)
            ),
            *(
                Finding(
                    as_good(name, STATIC),
                    f"The {name} rule alone gains nothing in the paper's worst case; here it "
                    f"gains {worst[name]:.2f} %.",
                )
                for name in idle[1:]
            ),
            Finding(
                Verdict.on_claim(best == ADAPTIVE),
                f"The paper's least mean cost is with all rules; here it is with "
                f"{best}. The worst case comes first, and a lower one can cost some of the mean.",
            ),
            Finding(
                Verdict.NOTE,
                "With no PV rule the paper fixes the PV output ahead, at the least sun, so no "
                "other rule has any sun to use. Gridwright fixes the curtailment, so the market, "
                "the generator and the cars can each take up more sun alone. Why the cars gain so "
                "much more in the paper cannot be told without its trips and profiles.",
            ),
        ],
        chart=[
            Panel(
                "rules",
                labels[1:],
                f"gain on static in the {what}, %",
                [
                    Series("ours (generated inputs)", gains[label][1:], Mark.BARS),
                    Series("paper", gains[f"paper's {label}"][1:], Mark.BARS),
                ],
            )
            for label, what in (("worst", "worst case"), ("mean", "mean"))
        ],
    )


def second_solve(base: Community) -> Experiment:
    first, both = by_scenario(base, ADAPTIVE, second_solve=False), by_scenario(base, ADAPTIVE)
    names = list(published.SCENARIOS)
    before, after = ([trial.mean_cost for trial in trials] for trials in (first, both))
    gains, at = list(map(gain, before, after)), names.index(published.BASE_SCENARIO)
    paper = [published.SECOND_SOLVE_GAIN if name == names[at] else math.nan for name in names]
    return Experiment(
        name="second-solve",
        title="The gain from the second solve, with all rules",
        table=[
            Column("scenario", names),
            Column("worst, EUR", [trial.worst_cost for trial in both], 2),
            Column("mean after one solve, EUR", before, 2),
            Column("mean after both, EUR", after, 2),
            Column("gain, %", gains, 2),
            Column("paper, %", paper, 2),
        ],
        findings=[
            Finding(
                Verdict.on_figure(gains[at], paper[at]),
                f"In scenario {names[at]} the second solve lowers the mean cost by "
                f"{gains[at]:.2f} %; the paper has {paper[at]} %.",
            ),
            Finding(
                Verdict.NOTE,
                "Many plans share the best worst case, and the first solve returns any one of "
                "them. So this gain depends on the solver as well as on the inputs.",
            ),
        ],
        chart=[
            Panel(
                "scenario",
                names,
                "cost, EUR",
                [
                    Series("worst case", [trial.worst_cost for trial in both], Mark.BARS),
                    Series("mean after one solve", before, Mark.BARS),
                    Series("mean after both", after, Mark.BARS),
                ],
            )
        ],
    )
