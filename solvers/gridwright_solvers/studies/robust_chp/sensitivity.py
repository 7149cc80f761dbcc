"""Sections 5.2.4 to 5.2.6: cost against the price budget, the heat ratio and the thresholds."""

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.studies.finding import claim, keyed, note
from gridwright_solvers.studies.robust_chp import published
from gridwright_solvers.studies.robust_chp.day import ChpDay, costs_of
from gridwright_solvers.studies.robust_chp.difference import CostDifference
from gridwright_solvers.studies.robust_chp.savings import solar_series
from gridwright_solvers.studies.study import ChartSeries, Experiment, Panel, TableColumn

# The paper's text gives neither range.
HEAT_RATIOS = (0.0, 0.5, 1.0, 1.5, published.HEAT_RATIO, 2.5, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0)
CHANGES_PERCENT = range(-20, 21, 5)

# Our readings of the paper's "marginally" and "nearly linear".
MARGINAL_SHARE = 0.25
LINEAR_R_SQUARED = 0.95

_CENT = 0.01
_COST = "cost of the day, $"


def price_budget() -> Experiment:
    """Compute the cost at each price budget from 0 to 24 hours, with and without solar."""
    budgets = range(published.HOURS + 1)
    with_solar = costs_of(ChpDay(budget_hours=hours) for hours in budgets)
    without = costs_of(ChpDay(budget_hours=hours, solar=False) for hours in budgets)
    gap, steps = without - with_solar, np.diff(with_solar)
    premium = CostDifference.between(with_solar[0], with_solar[-1])
    x_label = "price budget, hours"
    return Experiment(
        name="price-budget",
        title="Cost against the price budget (Figure 4)",
        table=[
            TableColumn("budget, hours", budgets),
            TableColumn("with solar, $", with_solar, 2),
            TableColumn("without solar (inferred), $", without, 2),
            TableColumn("gap, $", gap, 2),
        ],
        findings=keyed(
            premium=premium.compared_with(
                published.BUDGET_PREMIUM, "Guarding every hour's price adds {}"
            ),
            concave=claim(
                bool(steps.min() > -_CENT and np.diff(steps).max() < _CENT),
                "In the paper cost rises with the budget, ever more slowly; here the first hour "
                f"adds ${steps[0]:,.0f} and the last ${steps[-1]:,.0f}.",
            ),
            solar_gap=claim(
                bool(0 <= gap[-1] - gap[0] <= MARGINAL_SHARE * premium.dollars),
                "In the paper the gap between the days with and without solar widens only a "
                f"little; here it goes from ${gap[0]:,.0f} to ${gap[-1]:,.0f}, while the cost "
                f"rises by ${premium.dollars:,.0f}.",
            ),
            our_ranges=note(
                "What the budget adds follows from the width of the price ranges, which are ours. "
                "The day without solar is inferred from Table 2."
            ),
        ),
        chart=[
            Panel(x_label, budgets, _COST, solar_series(with_solar, without)),
            Panel(x_label, budgets, "gap between the two days, $", [ChartSeries("gap", gap)]),
        ],
    )


def heat_ratio() -> Experiment:
    """Compute the cost at each heat-to-power ratio of the units."""
    costs = costs_of(ChpDay(heat_ratio=ratio) for ratio in HEAT_RATIOS)
    fall = (costs[:-1] - costs[1:]) / np.diff(HEAT_RATIOS)
    onward = fall[HEAT_RATIOS.index(published.HEAT_RATIO) :]
    idle_up_to = np.array(HEAT_RATIOS)[costs > costs[0] - _CENT].max()
    series = [ChartSeries("cost", costs)]
    return Experiment(
        name="heat-ratio",
        title="Cost against the heat ratio (Figure 5)",
        table=[
            TableColumn("heat ratio", HEAT_RATIOS, 3),
            TableColumn("cost, $", costs, 2),
            TableColumn("fall per unit of ratio, $", np.append(np.nan, fall)),
        ],
        findings=keyed(
            cost_falls=claim(
                bool(fall.min() > -_CENT and costs[-1] < costs[0]),
                f"In the paper cost falls as the ratio grows; here it goes from ${costs[0]:,.0f} "
                f"at {HEAT_RATIOS[0]:g} to ${costs[-1]:,.0f} at {HEAT_RATIOS[-1]:g}.",
            ),
            fall_slows=claim(
                bool(onward[-1] < onward[0]),
                "In the paper the fall slows, as more of the heat is dumped; here one unit of "
                f"ratio saves ${onward[0]:,.0f} just above the paper's {published.HEAT_RATIO} and "
                f"${onward[-1]:,.0f} at the end.",
            ),
            idle_range=note(
                f"Up to a ratio of {idle_up_to:g} the cost stays as it is, since no unit is worth "
                "starting. The paper's text gives no figure for this experiment."
            ),
        ),
        chart=[Panel("heat ratio, kW of heat per kW", HEAT_RATIOS, _COST, series)],
    )


def threshold_sensitivity() -> Experiment:
    """Compute the cost when all power thresholds, or all heat thresholds, are scaled."""
    scales = [1 + change / 100 for change in CHANGES_PERCENT]
    power = costs_of(ChpDay(power_scale=scale) for scale in scales)
    heat = costs_of(ChpDay(heat_scale=scale) for scale in scales)
    (power_slope, power_fit), (heat_slope, heat_fit) = _line(power), _line(heat)
    series = [ChartSeries("power thresholds", power), ChartSeries("heat thresholds", heat)]
    return Experiment(
        name="threshold-sensitivity",
        title="Cost against the thresholds (Figure 6)",
        table=[
            TableColumn("change, %", CHANGES_PERCENT),
            TableColumn("power thresholds changed, $", power, 2),
            TableColumn("heat thresholds changed, $", heat, 2),
        ],
        findings=keyed(
            linear=claim(
                min(power_fit, heat_fit) >= LINEAR_R_SQUARED,
                "In the paper cost is close to linear in both; here a straight line has an "
                f"R-squared of {power_fit:.3f} for power and {heat_fit:.3f} for heat.",
            ),
            power_above_heat=claim(
                power_slope > heat_slope > 0,
                "In the paper power weighs more than heat; here 1 % more power costs "
                f"${power_slope:,.0f} and 1 % more heat ${heat_slope:,.0f}.",
            ),
        ),
        chart=[Panel("change of every hour's threshold, %", CHANGES_PERCENT, _COST, series)],
    )


def _line(costs: Floats) -> tuple[float, float]:
    """Fit a line to `costs`, and return its slope in dollars for 1 % and its R-squared."""
    slope, _ = np.polyfit(CHANGES_PERCENT, costs, 1)
    return float(slope), float(np.corrcoef(CHANGES_PERCENT, costs)[0, 1] ** 2)
