"""Section IV-C: the gain from each kind of decision rule (Table III), and from the second solve."""

import math

from gridwright_solvers.studies.adaptive_rules import published
from gridwright_solvers.studies.adaptive_rules.community import Community
from gridwright_solvers.studies.adaptive_rules.published import ADAPTIVE, STATIC, TABLE_3
from gridwright_solvers.studies.adaptive_rules.trial import by_scenario, gain, trial_of
from gridwright_solvers.studies.finding import claim, compare, keyed, note
from gridwright_solvers.studies.study import Experiment, Panel, TableColumn, bars

_SAME_COST = 0.005
"""The paper prints two decimals."""


def single_rules(base: Community) -> Experiment:
    """Compare models in which only some kinds of decision adapt."""
    trials = {name: trial_of(base, name) for name in TABLE_3}
    costs = {
        "worst": [trial.worst_cost for trial in trials.values()],
        "paper's worst": [model.worst_cost for model in TABLE_3.values()],
        "mean": [trial.mean_cost for trial in trials.values()],
        "paper's mean": [model.mean_cost for model in TABLE_3.values()],
    }
    gains = {label: [gain(each[0], cost) for cost in each] for label, each in costs.items()}
    worst = dict(zip(TABLE_3, gains["worst"], strict=True))

    def same_worst(name: str, other: str) -> bool:
        return abs(trials[name].worst_cost - trials[other].worst_cost) < _SAME_COST

    static_cost = TABLE_3[STATIC].worst_cost
    no_gain = [name for name, model in TABLE_3.items() if model.worst_cost == static_cost]
    best = min(trials, key=lambda name: round(trials[name].mean_cost, 2))
    labels = [name.replace(" ", "\n").replace("generator", "gener-\nator") for name in TABLE_3]

    def panel(label: str, what: str) -> Panel:
        ours, paper = gains[label][1:], gains[f"paper's {label}"][1:]
        series = {"ours (generated inputs)": ours, "paper": paper}
        return Panel("rules", labels[1:], f"gain on static in the {what}, %", bars(series))

    return Experiment(
        name="single-rules",
        title=f"Models with one kind of rule, in scenario {base.scenario} (Table III)",
        table=[
            TableColumn("rules", list(TABLE_3)),
            *(
                TableColumn(label if "paper" in label else f"{label}, EUR", each, 2)
                for label, each in costs.items()
            ),
            TableColumn("worst gain, %", gains["worst"], 2),
            TableColumn("mean gain, %", gains["mean"], 2),
        ],
        findings=keyed(
            **{
                f"as_all_rules_{name}": claim(
                    same_worst(name, ADAPTIVE),
                    f"With rules for {name}, the paper reaches the worst case of all rules; here "
                    f"they gain {worst[name]:.2f} % against {worst[ADAPTIVE]:.2f} %.",
                )
                for name in (published.CARS_ALONE, published.THREE_RULES)
            },
            **{
                f"no_gain_{name}": claim(
                    same_worst(name, STATIC),
                    f"The {name} rule alone gains nothing in the paper's worst case; here it "
                    f"gains {worst[name]:.2f} %.",
                )
                for name in no_gain[1:]
            },
            least_mean=claim(
                best == ADAPTIVE,
                f"The paper's least mean cost is with all rules; here it is with "
                f"{best}. The worst case comes first, and a lower one can cost some of the mean.",
            ),
            pv_rule=note(
                "With no PV rule the paper fixes the PV output ahead, at the least sun, so no "
                "other rule has any sun to use. Gridwright fixes the curtailment, so the market, "
                "the generator and the cars can each take up more sun alone. Why the cars gain so "
                "much more in the paper cannot be told without its trips and profiles."
            ),
        ),
        chart=[panel("worst", "worst case"), panel("mean", "mean")],
    )


def second_solve(base: Community) -> Experiment:
    """Show how much the second solve lowers the mean cost at the same worst-case cost."""
    first, both = by_scenario(base, ADAPTIVE, second_solve=False), by_scenario(base, ADAPTIVE)
    names = list(published.SCENARIOS)
    worst = [trial.worst_cost for trial in both]
    before, after = ([trial.mean_cost for trial in trials] for trials in (first, both))
    gains, at = list(map(gain, before, after)), names.index(published.BASE_SCENARIO)
    paper = [published.SECOND_SOLVE_GAIN if name == names[at] else math.nan for name in names]
    series = bars({"worst case": worst, "mean after one solve": before, "mean after both": after})
    return Experiment(
        name="second-solve",
        title="The gain from the second solve, with all rules",
        table=[
            TableColumn("scenario", names),
            TableColumn("worst, EUR", worst, 2),
            TableColumn("mean after one solve, EUR", before, 2),
            TableColumn("mean after both, EUR", after, 2),
            TableColumn("gain, %", gains, 2),
            TableColumn("paper, %", paper, 2),
        ],
        findings=keyed(
            gain=compare(
                gains[at],
                paper[at],
                f"In scenario {names[at]} the second solve lowers the mean cost by "
                f"{gains[at]:.2f} %; the paper has {paper[at]} %.",
            ),
            solver_dependence=note(
                "Many plans share the best worst case, and the first solve returns any one of "
                "them. So this gain depends on the solver as well as on the inputs."
            ),
        ),
        chart=[Panel("scenario", names, "cost, EUR", series)],
    )
