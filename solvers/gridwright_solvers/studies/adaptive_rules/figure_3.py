"""Figure 3: static against adaptive plans, the source of the gain, and the effect of the budget."""

from dataclasses import replace

import numpy as np

from gridwright_solvers.studies.adaptive_rules import published
from gridwright_solvers.studies.adaptive_rules.community import Community
from gridwright_solvers.studies.adaptive_rules.published import ADAPTIVE, STATIC
from gridwright_solvers.studies.adaptive_rules.trial import RuleTrial, by_scenario, gain, trial_of
from gridwright_solvers.studies.finding import claim, compare, keyed, note
from gridwright_solvers.studies.study import Experiment, Panel, TableColumn, bars

_SCENARIOS = list(published.SCENARIOS)
_BUDGET_SHARES = (1 / 16, 1 / 4, 1)
_GAIN = "gain of adaptive, %"


def static_against_adaptive(base: Community) -> Experiment:
    """Compare the worst-case and mean costs of static and adaptive plans in each scenario."""
    static, adaptive = by_scenario(base, STATIC), by_scenario(base, ADAPTIVE)
    costs, paper = _costs(static, adaptive), list(published.MEAN_GAIN.values())
    worst, mean = _gains(costs)
    low, high = published.WORST_GAIN_RANGE
    error = max(
        100 * np.std(one.costs - other.costs, ddof=1) / np.sqrt(base.draws) / one.mean_cost
        for one, other in zip(static, adaptive, strict=True)
    )
    return Experiment(
        name="static-against-adaptive",
        title="Static against adaptive, on generated inputs (Figure 3)",
        table=[
            TableColumn("scenario", _SCENARIOS),
            *(TableColumn(f"{label}, EUR", values, 2) for label, values in costs.items()),
            TableColumn("worst gain, %", worst, 2),
            TableColumn("mean gain, %", mean, 2),
            TableColumn("paper's mean gain, %", paper, 2),
        ],
        findings=keyed(
            **{
                f"worst_gain_{name}": compare(
                    ours,
                    min(max(ours, low), high),
                    f"Scenario {name}: adaptive is {ours:.2f} % better in the worst case; the "
                    f"paper has {low} to {high} % over the three.",
                )
                for name, ours in zip(_SCENARIOS, worst, strict=True)
            },
            **{
                f"mean_gain_{name}": compare(
                    ours,
                    theirs,
                    f"Scenario {name}: adaptive is {ours:.2f} % better on average; the paper has "
                    f"{theirs:.2f} %.",
                )
                for name, ours, theirs in zip(_SCENARIOS, mean, paper, strict=True)
            },
            mean_above_worst=claim(
                all(np.greater(mean, worst)),
                "The paper finds a larger gain on average than in the worst case.",
            ),
            gain_grows=compare(
                mean[-1] - mean[0],
                paper[-1] - paper[0],
                f"The paper's mean gain grows with the uncertainty, by {paper[-1] - paper[0]:.1f} "
                f"points from A to C; ours changes by {mean[-1] - mean[0]:.1f}.",
            ),
            standard_error=note(
                f"The standard error of a mean gain over {base.draws} draws is at most {error:.2f} "
                "points. A gain is a share of a net cost, and so depends much on the profiles."
            ),
        ),
        chart=[
            Panel("scenario", _SCENARIOS, "cost, EUR", bars(costs)),
            _gain_panel("cost", {"worst case": worst, "paper's mean": paper, "mean": mean}),
        ],
    )


def unused_supply(base: Community) -> Experiment:
    """Show how much of the mean gain comes from supply that a plan provides and does not use."""
    trials = {"static": by_scenario(base, STATIC), "adaptive": by_scenario(base, ADAPTIVE)}
    unused_kwh: dict[str, list[float]] = {name: [] for name in trials}
    sold: dict[str, list[float]] = {name: [] for name in trials}
    for name, each in trials.items():
        for trial in each:
            run = trial.trajectories()
            unused_kwh[name].append(published.SLOT_HOURS * run.unused_kw.sum() / base.draws)
            sold[name].append(trial.mean_cost - run.unused_revenue().mean())
    _, if_lost = _gains(_costs(*trials.values()))
    if_sold = list(map(gain, *sold.values()))
    at = _SCENARIOS.index(base.scenario)
    return Experiment(
        name="unused-supply",
        title="Where the mean gain comes from: supply that is held ready and not used",
        table=[
            TableColumn("scenario", _SCENARIOS),
            *(TableColumn(f"{name} unused, kWh", kwh, 1) for name, kwh in unused_kwh.items()),
            *(TableColumn(f"{name} if sold, EUR", costs, 2) for name, costs in sold.items()),
            TableColumn("gain if lost, %", if_lost, 2),
            TableColumn("gain if sold, %", if_sold, 2),
        ],
        findings=keyed(
            unused_energy=note(
                f"In scenario {base.scenario}, static leaves {unused_kwh['static'][at]:.1f} kWh "
                f"unused and adaptive {unused_kwh['adaptive'][at]:.1f}. Both provide for the "
                "highest load in every slot. Only static must also provide for the least sun."
            ),
            if_sold=note(
                "The paper's cost gives nothing for that supply. If the same plans sold it at the "
                f"intraday price, the mean gain would be {if_sold[at]:.2f} % in place of "
                f"{if_lost[at]:.2f} %."
            ),
        ),
        chart=[
            Panel("scenario", _SCENARIOS, "mean unused supply, kWh", bars(unused_kwh)),
            _gain_panel("mean cost, with unused supply", {"sold": if_sold, "lost": if_lost}),
        ],
    )


def budgets(base: Community) -> Experiment:
    """Compare static and adaptive plans at other budgets, since the paper does not give its own."""
    communities = [replace(base, budget_share=share) for share in _BUDGET_SHARES]
    static, adaptive = ([trial_of(c, model) for c in communities] for model in (STATIC, ADAPTIVE))
    costs = _costs(static, adaptive)
    worst, mean = _gains(costs)
    slots = [f"{share * len(base.hours):g}" for share in _BUDGET_SHARES]
    return Experiment(
        name="budgets",
        title=f"Scenario {base.scenario} at other budgets, which the paper does not give",
        table=[
            TableColumn("budget, slots", slots),
            *(TableColumn(f"{label}, EUR", values, 2) for label, values in costs.items()),
            TableColumn("worst gain, %", worst, 2),
            TableColumn("mean gain, %", mean, 2),
        ],
        findings=keyed(
            budget_effect=note(
                f"From a budget of {slots[0]} slots to all {slots[-1]}, the gain in the worst case "
                f"goes from {worst[0]:.2f} to {worst[-1]:.2f} %, and the mean gain from "
                f"{mean[0]:.2f} to {mean[-1]:.2f} %. So a match with the paper's worst case says "
                "little while its budget is unknown."
            )
        ),
        chart=[Panel("budget, slots", slots, _GAIN, bars({"worst case": worst, "mean": mean}))],
    )


def _costs(static: list[RuleTrial], adaptive: list[RuleTrial]) -> dict[str, list[float]]:
    return {
        "static worst": [trial.worst_cost for trial in static],
        "adaptive worst": [trial.worst_cost for trial in adaptive],
        "static mean": [trial.mean_cost for trial in static],
        "adaptive mean": [trial.mean_cost for trial in adaptive],
    }


def _gains(costs: dict[str, list[float]]) -> tuple[list[float], list[float]]:
    """Return the adaptive plans' gains in percent: in the worst case, and on average."""
    worst = list(map(gain, costs["static worst"], costs["adaptive worst"]))
    return worst, list(map(gain, costs["static mean"], costs["adaptive mean"]))


def _gain_panel(what: str, gains: dict[str, list[float]]) -> Panel:
    """Return a group of bars for each kind of gain, with a bar for each scenario."""
    rows = zip(_SCENARIOS, *gains.values(), strict=True)
    return Panel(what, list(gains), _GAIN, bars({f"scenario {name}": row for name, *row in rows}))
