"""A test of the claim that our figures differ from the paper's because our prices do.

The paper's CHP saving, in dollars and in percent, gives away its cost with no units, and so its
mean price. One factor brings our prices to that level; every figure is then worked out afresh.
"""

from dataclasses import replace

import numpy as np

from gridwright_solvers.studies.finding import Finding, Verdict
from gridwright_solvers.studies.robust_chp import published
from gridwright_solvers.studies.robust_chp.day import ChpDay, costs_of
from gridwright_solvers.studies.robust_chp.difference import Difference
from gridwright_solvers.studies.robust_chp.savings import cheaper_in_the_paper, strategy_costs
from gridwright_solvers.studies.robust_chp.table_2 import inferred_solar_mwh
from gridwright_solvers.studies.study import Column, Experiment, Mark, Panel, Series

_PUBLISHED = {
    "CHP": published.CHP_SAVING,
    "solar": published.SOLAR_SAVING,
    **published.STRATEGY_EXCESS,
    "budget": published.BUDGET_PREMIUM,
}


def price_level() -> Experiment:
    paper_per_mwh = _mean_price(100 * published.CHP_SAVING.dollars / published.CHP_SAVING.percent)
    our_per_mwh = _mean_price(costs_of([ChpDay(units=0)])[0])
    solar_per_mwh = published.SOLAR_SAVING.dollars / float(inferred_solar_mwh().sum())
    scaled_day = ChpDay(price_scale=paper_per_mwh / our_per_mwh)
    ours, scaled = _percentages(ChpDay()), _percentages(scaled_day)
    paper = [figure.percent for figure in _PUBLISHED.values()]
    verdicts = [Verdict.on_figure(*pair) for pair in zip(scaled, paper, strict=True)]
    ours_off, scaled_off = (np.abs(np.subtract(each, paper)).mean() for each in (ours, scaled))
    return Experiment(
        name="price-level",
        title="Every figure again, at the price level that the paper implies",
        table=[
            Column("figure", list(_PUBLISHED)),
            Column("our prices, %", ours, 2),
            Column("scaled prices, %", scaled, 2),
            Column("paper, %", paper, 2),
            Column("scaled against paper", [verdict.lower() for verdict in verdicts]),
        ],
        findings=[
            Finding(
                Verdict.NOTE,
                f"The paper's cost with no units implies a mean price of ${paper_per_mwh:.1f} a "
                f"MWh at the top of the range; ours is ${our_per_mwh:.1f}. Here every price is "
                f"multiplied by {scaled_day.price_scale:.3f}, and nothing else is fitted.",
            ),
            Finding(
                Verdict.on_figure(solar_per_mwh, paper_per_mwh),
                f"The paper's solar saving over the inferred solar is ${solar_per_mwh:.1f} a MWh, "
                f"which checks the inference against that mean price of ${paper_per_mwh:.1f}.",
            ),
            cheaper_in_the_paper("DS4", "DS8", strategy_costs(scaled_day)),
            Finding(
                Verdict.NOTE,
                f"The {len(paper)} figures lie {scaled_off:.1f} points from the paper's on "
                f"average, against {ours_off:.1f} at our prices. The shape of the paper's prices "
                "over the day, and their ranges, remain unknown.",
            ),
        ],
        chart=[
            Panel(
                "saving from CHP and solar, excess of each strategy, cost of the full budget",
                list(_PUBLISHED),
                "difference in cost, %",
                [
                    Series("our prices", ours, Mark.BARS),
                    Series("paper", paper, Mark.BARS),
                    Series("scaled prices", scaled, Mark.BARS),
                ],
            )
        ],
    )


def _mean_price(cost_with_no_units: float) -> float:
    """With no units the boiler makes all the heat, and the rest of the cost is imported power."""
    gas_cost = published.GAS_PRICE_PER_MMBTU * published.HEAT_THRESHOLD_MMBTU.sum()
    return float((cost_with_no_units - gas_cost) / published.POWER_THRESHOLD_MWH.sum())


def _percentages(day: ChpDay) -> list[float]:
    """Our value for each of the published figures, in their order."""
    robust, no_units, no_solar, no_budget = costs_of(
        [day, replace(day, units=0), replace(day, solar=False), replace(day, budget_hours=0)]
    )
    figures = {
        "CHP": Difference.saved(no_units, robust),
        "solar": Difference.between(robust, no_solar),
        **{name: Difference.between(robust, cost) for name, cost in strategy_costs(day).items()},
        "budget": Difference.between(no_budget, robust),
    }
    return [figures[name].percent for name in _PUBLISHED]
