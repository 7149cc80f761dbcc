"""Sections 5.2.2 and 5.2.3: the savings from CHP and solar, and the cost of simpler strategies."""

import math
from dataclasses import replace

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.studies.finding import Finding, claim, keyed, note
from gridwright_solvers.studies.robust_chp import published
from gridwright_solvers.studies.robust_chp.day import ChpDay, costs_of
from gridwright_solvers.studies.robust_chp.difference import CostDifference
from gridwright_solvers.studies.robust_chp.table_2 import inferred_solar_mwh
from gridwright_solvers.studies.study import ChartSeries, Experiment, Panel, TableColumn, bars

MOST_UNITS = 10
NEARLY_ALL = 0.9
"""Our reading of the paper's "nearly all", as a share."""

_OTHER_PRICES = note(
    "The paper prints no prices, and what a unit saves depends on them; the last experiment "
    "measures how much of the difference that explains."
)


def units() -> Experiment:
    """Compute the cost for each number of installed units, with and without solar."""
    counts = range(MOST_UNITS + 1)
    with_solar = costs_of(ChpDay(units=count) for count in counts)
    without = costs_of(ChpDay(units=count, solar=False) for count in counts)
    saving = with_solar[0] - with_solar
    share = float(saving[published.UNITS] / saving.max())
    cost = with_solar[published.UNITS]
    series = solar_series(with_solar, without)
    return Experiment(
        name="units",
        title="Cost against the number of CHP units (Figure 2)",
        table=[
            TableColumn("units", counts),
            TableColumn("with solar, $", with_solar, 2),
            TableColumn("without solar (inferred), $", without, 2),
            TableColumn("CHP saving with solar, %", 100 * saving / with_solar[0], 2),
        ],
        findings=keyed(
            chp_saving=CostDifference.saved(with_solar[0], cost).compared_with(
                published.CHP_SAVING, f"{published.UNITS} units save {{}} against none"
            ),
            nearly_all=claim(
                share >= NEARLY_ALL,
                f"{published.UNITS} units bring {100 * share:.0f} % of the most that up to "
                f"{MOST_UNITS} can save; in the paper they bring nearly all.",
            ),
            solar_saving=CostDifference.between(cost, without[published.UNITS]).compared_with(
                published.SOLAR_SAVING, "Solar saves {}"
            ),
            solar_inferred=note(
                "The day without solar is an inference, since the paper prints no solar curve. It "
                "takes the power thresholds that Table 2's means and deviations give, which are "
                f"{inferred_solar_mwh().sum():.1f} MWh more than the printed ones."
            ),
            other_prices=_OTHER_PRICES,
        ),
        chart=[Panel("CHP units installed", counts, "cost of the day, $", series)],
    )


def solar_series(with_solar: Floats, without: Floats) -> list[ChartSeries]:
    """Return the chart's lines for the costs with and without solar."""
    return [ChartSeries("with solar", with_solar), ChartSeries("without solar (inferred)", without)]


def strategy_costs(day: ChpDay) -> dict[str, float]:
    """Return the cost of `day` under each simpler strategy: FCS, DS0, DS4 and DS8."""
    days = {"FCS": replace(day, fixed_output=True)}
    days |= {f"DS{count}": replace(day, units_always_on=count) for count in (0, 4, 8)}
    return dict(zip(days, costs_of(days.values()).tolist(), strict=True))


def strategies() -> Experiment:
    """Compare the robust plan's cost with those of the simpler strategies."""
    (robust,) = costs_of([ChpDay()])
    costs = strategy_costs(ChpDay())
    excess = {name: CostDifference.between(robust, cost) for name, cost in costs.items()}
    ours = [difference.percent for difference in excess.values()]
    paper = [published.STRATEGY_EXCESS[name].percent for name in costs]
    series = bars({"ours": ours, "paper": paper})
    return Experiment(
        name="strategies",
        title="The robust plan against simpler strategies (Figure 3)",
        table=[
            TableColumn("strategy", ["robust", *costs]),
            TableColumn("cost, $", [robust, *costs.values()], 2),
            TableColumn("above robust, %", [math.nan, *ours], 2),
            TableColumn("paper, %", [math.nan, *paper], 1),
        ],
        findings=keyed(
            legend=note(
                "FCS holds one output all day. DS0, DS4 and DS8 keep exactly 0, 4 and 8 units on."
            ),
            robust_cheapest=claim(
                bool(np.min(ours) > 0),
                "In the paper the robust plan is the cheapest; here the best of the others lies "
                f"{np.min(ours):.2f} % above it.",
            ),
            **{
                f"{name}_excess": difference.compared_with(
                    published.STRATEGY_EXCESS[name], f"{name} costs {{}} more"
                )
                for name, difference in excess.items()
            },
            DS8_below_DS0=cheaper_in_the_paper("DS8", "DS0", costs),
            DS4_below_DS8=cheaper_in_the_paper("DS4", "DS8", costs),
            other_prices=_OTHER_PRICES,
        ),
        chart=[Panel("strategy", list(costs), "cost above the robust plan, %", series)],
    )


def cheaper_in_the_paper(one: str, other: str, costs: dict[str, float]) -> Finding:
    """Return a finding on the paper's claim that strategy `one` is cheaper than `other`."""
    lead = costs[other] - costs[one]
    return claim(
        lead > 0,
        f"In the paper {one} is cheaper than {other}; here it is ${abs(lead):,.0f} "
        f"{'cheaper' if lead > 0 else 'dearer'}.",
    )
