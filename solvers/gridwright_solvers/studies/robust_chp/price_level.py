"""A test of whether our figures differ from the paper's because our prices do.

The paper gives its CHP saving both in dollars and in percent. That implies its cost with no units,
and so its mean price. Our prices are scaled to that level, and every figure is recomputed.
"""

from dataclasses import replace

import numpy as np

from gridwright_solvers.studies.finding import Agreement, compare, keyed, note
from gridwright_solvers.studies.robust_chp import published
from gridwright_solvers.studies.robust_chp.day import ChpDay, costs_of
from gridwright_solvers.studies.robust_chp.difference import CostDifference
from gridwright_solvers.studies.robust_chp.savings import cheaper_in_the_paper, strategy_costs
from gridwright_solvers.studies.robust_chp.table_2 import inferred_solar_mwh
from gridwright_solvers.studies.study import Experiment, Panel, TableColumn, bars

_PUBLISHED = {
    "CHP": published.CHP_SAVING,
    "solar": published.SOLAR_SAVING,
    **published.STRATEGY_EXCESS,
    "budget": published.BUDGET_PREMIUM,
}


def price_level() -> Experiment:
    """Compare every published percentage with ours, at our prices and at the scaled ones."""
    paper_per_mwh = _mean_price(100 * published.CHP_SAVING.dollars / published.CHP_SAVING.percent)
    our_per_mwh = _mean_price(costs_of([ChpDay(units=0)])[0])
    solar_per_mwh = published.SOLAR_SAVING.dollars / float(inferred_solar_mwh().sum())
    scaled_day = ChpDay(price_scale=paper_per_mwh / our_per_mwh)
    ours, scaled = _percentages(ChpDay()), _percentages(scaled_day)
    paper = [figure.percent for figure in _PUBLISHED.values()]
    verdicts = [Agreement.on_figure(*pair) for pair in zip(scaled, paper, strict=True)]
    ours_off, scaled_off = (np.abs(np.subtract(each, paper)).mean() for each in (ours, scaled))
    x_label = "saving from CHP and solar, excess of each strategy, cost of the full budget"
    series = bars({"our prices": ours, "paper": paper, "scaled prices": scaled})
    return Experiment(
        name="price-level",
        title="Every figure again, at the price level that the paper implies",
        table=[
            TableColumn("figure", list(_PUBLISHED)),
            TableColumn("our prices, %", ours, 2),
            TableColumn("scaled prices, %", scaled, 2),
            TableColumn("paper, %", paper, 2),
            TableColumn("scaled against paper", [verdict.lower() for verdict in verdicts]),
        ],
        findings=keyed(
            implied_price=note(
                f"The paper's cost with no units implies a mean price of ${paper_per_mwh:.1f} a "
                f"MWh at the top of the range; ours is ${our_per_mwh:.1f}. Here every price is "
                f"multiplied by {scaled_day.price_scale:.3f}, and nothing else is fitted."
            ),
            solar_check=compare(
                solar_per_mwh,
                paper_per_mwh,
                f"The paper's solar saving over the inferred solar is ${solar_per_mwh:.1f} a MWh, "
                f"which checks the inference against that mean price of ${paper_per_mwh:.1f}.",
            ),
            DS4_below_DS8=cheaper_in_the_paper("DS4", "DS8", strategy_costs(scaled_day)),
            mean_distance=note(
                f"The {len(paper)} figures lie {scaled_off:.1f} points from the paper's on "
                f"average, against {ours_off:.1f} at our prices. The shape of the paper's prices "
                "over the day, and their ranges, remain unknown."
            ),
        ),
        chart=[Panel(x_label, list(_PUBLISHED), "difference in cost, %", series)],
    )


def _mean_price(cost_with_no_units: float) -> float:
    """Return the mean price per MWh that a cost with no units implies: gas, plus imports."""
    gas_cost = published.GAS_PRICE_PER_MMBTU * published.HEAT_THRESHOLD_MMBTU.sum()
    return float((cost_with_no_units - gas_cost) / published.POWER_THRESHOLD_MWH.sum())


def _percentages(day: ChpDay) -> list[float]:
    """Return our value for each of the published figures, in their order."""
    robust, no_units, no_solar, no_budget = costs_of(
        [day, replace(day, units=0), replace(day, solar=False), replace(day, budget_hours=0)]
    )
    strategies = strategy_costs(day)
    figures = {name: CostDifference.between(robust, cost) for name, cost in strategies.items()}
    figures["CHP"] = CostDifference.saved(no_units, robust)
    figures["solar"] = CostDifference.between(robust, no_solar)
    figures["budget"] = CostDifference.between(no_budget, robust)
    return [figures[name].percent for name in _PUBLISHED]
