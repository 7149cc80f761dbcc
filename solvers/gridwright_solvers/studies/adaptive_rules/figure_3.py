"""Figure 3: static against adaptive, where the gain comes from, and what the budget does to it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridwright_solvers.studies.adaptive_rules import published
from gridwright_solvers.studies.adaptive_rules.community import Community
from gridwright_solvers.studies.adaptive_rules.published import ADAPTIVE, STATIC
from gridwright_solvers.studies.adaptive_rules.trial import Trial, by_scenario, gain, trial_of
from gridwright_solvers.studies.finding import Finding, Verdict
from gridwright_solvers.studies.study import Column, Experiment, Mark, Panel, Series

_SCENARIOS = list(published.SCENARIOS)
_BUDGET_SHARES = (1 / 16, 1 / 4, 1)


def static_against_adaptive(base: Community) -> Experiment:
    static, adaptive = by_scenario(base, STATIC), by_scenario(base, ADAPTIVE)
    costs, (worst, mean) = _costs(static, adaptive), _gains(static, adaptive)
    paper, (low, high) = list(published.MEAN_GAIN.values()), published.WORST_GAIN_RANGE
    error = max(
        100 * np.std(fixed.costs - ruled.costs, ddof=1) / np.sqrt(base.draws) / fixed.mean_cost
        for fixed, ruled in zip(static, adaptive, strict=True)
    )
    return Experiment(
        name="static-against-adaptive",
        title="Static against adaptive, on generated inputs (Figure 3)",
        table=[
            Column("scenario", _SCENARIOS),
            *(Column(f"{label}, EUR", values, 2) for label, values in costs.items()),
            Column("worst gain, %", worst, 2),
            Column("mean gain, %", mean, 2),
            Column("paper's mean gain, %", paper, 2),
        ],
        findings=[
            *(
                Finding(
                    Verdict.on_figure(ours, min(max(ours, low), high)),
                    f"Scenario {name}: adaptive is {ours:.2f} % better in the worst case; the "
                    f"paper has {low} to {high} % over the three.",
                )
                for name, ours in zip(_SCENARIOS, worst, strict=True)
            ),
            *(
                Finding(
                    Verdict.on_figure(ours, theirs),
                    f"Scenario {name}: adaptive is {ours:.2f} % better on average; the paper has "
                    f"{theirs:.2f} %.",
                )
                for name, ours, theirs in zip(_SCENARIOS, mean, paper, strict=True)
            ),
            Finding(
                Verdict.on_claim(all(np.greater(mean, worst))),
                "The paper finds a larger gain on average than in the worst case.",
            ),
            Finding(
                Verdict.on_figure(mean[-1] - mean[0], paper[-1] - paper[0]),
                f"The paper's mean gain grows with the uncertainty, by {paper[-1] - paper[0]:.1f} "
                f"points from A to C; ours changes by {mean[-1] - mean[0]:.1f}.",
            ),
            Finding(
                Verdict.NOTE,
                f"The standard error of a mean gain over {base.draws} draws is at most {error:.2f} "
                "points. A gain is a share of a net cost, and so depends much on the profiles.",
            ),
        ],
        chart=[
            Panel("scenario", _SCENARIOS, "cost, EUR", _bars(costs)),
            _gain_panel("cost", {"worst case": worst, "paper's mean": paper, "mean": mean}),
        ],
    )


def unused_supply(base: Community) -> Experiment:
    trials = {"static": by_scenario(base, STATIC), "adaptive": by_scenario(base, ADAPTIVE)}
    unused_kwh: dict[str, list[float]] = {name: [] for name in trials}
    sold: dict[str, list[float]] = {name: [] for name in trials}
    for name, each in trials.items():
        for trial in each:
            course = trial.course()
            unused_kwh[name].append(published.SLOT_HOURS * course.unused_kw.sum() / base.draws)
            sold[name].append(trial.mean_cost - course.worth_of_unused().mean())
    _, if_lost = _gains(*trials.values())
    if_sold = list(map(gain, *sold.values()))
    at = _SCENARIOS.index(base.scenario)
    return Experiment(
        name="unused-supply",
        title="Where the mean gain comes from: supply that is held ready and not used",
        table=[
            Column("scenario", _SCENARIOS),
            *(Column(f"{name} unused, kWh", kwh, 1) for name, kwh in unused_kwh.items()),
            *(Column(f"{name} if sold, EUR", costs, 2) for name, costs in sold.items()),
            Column("gain if lost, %", if_lost, 2),
            Column("gain if sold, %", if_sold, 2),
        ],
        findings=[
            Finding(
                Verdict.NOTE,
                f"In scenario {base.scenario}, static leaves {unused_kwh['static'][at]:.1f} kWh "
                f"unused and adaptive {unused_kwh['adaptive'][at]:.1f}. Both provide for the "
                "highest load in every slot. Only static must also provide for the least sun.",
            ),
            Finding(
                Verdict.NOTE,
                "The paper's cost gives nothing for that supply. If the same plans sold it at the "
                f"intraday price, the mean gain would be {if_sold[at]:.2f} % in place of "
                f"{if_lost[at]:.2f} %.",
            ),
        ],
        chart=[
            Panel("scenario", _SCENARIOS, "mean unused supply, kWh", _bars(unused_kwh)),
            _gain_panel("mean cost, with unused supply", {"sold": if_sold, "lost": if_lost}),
        ],
    )


def budgets(base: Community) -> Experiment:
    communities = [replace(base, budget_share=share) for share in _BUDGET_SHARES]
    static, adaptive = ([trial_of(c, model) for c in communities] for model in (STATIC, ADAPTIVE))
    costs, (worst, mean) = _costs(static, adaptive), _gains(static, adaptive)
    slots = [f"{share * len(base.hours):g}" for share in _BUDGET_SHARES]
    return Experiment(
        name="budgets",
        title=f"Scenario {base.scenario} at other budgets, which the paper does not give",
        table=[
            Column("budget, slots", slots),
            *(Column(f"{label}, EUR", values, 2) for label, values in costs.items()),
            Column("worst gain, %", worst, 2),
            Column("mean gain, %", mean, 2),
        ],
        findings=[
            Finding(
                Verdict.NOTE,
                f"From a budget of {slots[0]} slots to all {slots[-1]}, the gain in the worst case "
                f"goes from {worst[0]:.2f} to {worst[-1]:.2f} %, and the mean gain from "
                f"{mean[0]:.2f} to {mean[-1]:.2f} %. So a match with the paper's worst case says "
                "little while its budget is unknown.",
            )
        ],
        chart=[
            Panel(
                "budget, slots",
                slots,
                "gain of adaptive, %",
                _bars({"worst case": worst, "mean": mean}),
            )
        ],
    )


def _costs(static: Sequence[Trial], adaptive: Sequence[Trial]) -> dict[str, list[float]]:
    return {
        "static worst": [trial.worst_cost for trial in static],
        "adaptive worst": [trial.worst_cost for trial in adaptive],
        "static mean": [trial.mean_cost for trial in static],
        "adaptive mean": [trial.mean_cost for trial in adaptive],
    }


def _gains(static: Sequence[Trial], adaptive: Sequence[Trial]) -> tuple[list[float], list[float]]:
    """In the worst case, and on average."""
    costs = list(_costs(static, adaptive).values())
    return list(map(gain, *costs[:2])), list(map(gain, *costs[2:]))


def _gain_panel(what: str, gains: dict[str, list[float]]) -> Panel:
    by_name = {
        f"scenario {name}": [each[at] for each in gains.values()]
        for at, name in enumerate(_SCENARIOS)
    }
    return Panel(what, list(gains), "gain of adaptive, %", _bars(by_name))


def _bars(values: dict[str, list[float]]) -> list[Series]:
    return [Series(label, each, Mark.BARS) for label, each in values.items()]
