"""Sections 5.2.2 and 5.2.3: what units and panels save, and what simpler strategies lose."""

import math
from dataclasses import replace

import numpy as np

from gridwright_solvers.studies.finding import Finding, Verdict
from gridwright_solvers.studies.robust_chp import published
from gridwright_solvers.studies.robust_chp.day import ChpDay, costs_of
from gridwright_solvers.studies.robust_chp.difference import Difference
from gridwright_solvers.studies.robust_chp.table_2 import inferred_solar_mwh
from gridwright_solvers.studies.study import Column, Experiment, Mark, Panel, Series

MOST_UNITS = 10
NEARLY_ALL = 0.9

_OTHER_PRICES = Finding(
    Verdict.NOTE,
    "The paper prints no prices, and what a unit saves depends on them; the last experiment "
    "measures how much of the difference that explains.",
)


def units() -> Experiment:
    counts = range(MOST_UNITS + 1)
    with_solar = costs_of(ChpDay(units=count) for count in counts)
    without = costs_of(ChpDay(units=count, solar=False) for count in counts)
    saving = with_solar[0] - with_solar
    share = float(saving[published.UNITS] / saving.max())
    cost = with_solar[published.UNITS]
    return Experiment(
        name="units",
        title="Cost against the number of CHP units (Figure 2)",
        table=[
            Column("units", counts),
            Column("with solar, $", with_solar, 2),
            Column("without solar (inferred), $", without, 2),
            Column("CHP saving with solar, %", 100 * saving / with_solar[0], 2),
        ],
        findings=[
            Difference.saved(with_solar[0], cost).beside(
                published.CHP_SAVING, f"{published.UNITS} units save {{}} against none"
            ),
            Finding(
                Verdict.on_claim(share >= NEARLY_ALL),
                f"{published.UNITS} units bring {100 * share:.0f} % of the most that up to "
                f"{MOST_UNITS} can save; in the paper they bring nearly all.",
            ),
            Difference.between(cost, without[published.UNITS]).beside(
                published.SOLAR_SAVING, "Solar saves {}"
            ),
            Finding(
                Verdict.NOTE,
                "The day without solar is an inference, since the paper prints no solar curve. It "
                "takes the power thresholds that Table 2's means and deviations give, which are "
                f"{inferred_solar_mwh().sum():.1f} MWh more than the printed ones.",
            ),
            _OTHER_PRICES,
        ],
        chart=[
            Panel(
                "CHP units installed",
                counts,
                "cost of the day, $",
                [Series("with solar", with_solar), Series("without solar (inferred)", without)],
            )
        ],
    )


def strategy_costs(day: ChpDay) -> dict[str, float]:
    """The cost of `day` under each of the strategies that the paper sets against its own."""
    days = {"FCS": replace(day, fixed_output=True)}
    days |= {f"DS{count}": replace(day, units_always_on=count) for count in (0, 4, 8)}
    return dict(zip(days, costs_of(days.values()).tolist(), strict=True))


def strategies() -> Experiment:
    (robust,) = costs_of([ChpDay()])
    costs = strategy_costs(ChpDay())
    excess = {name: Difference.between(robust, cost) for name, cost in costs.items()}
    ours = [difference.percent for difference in excess.values()]
    paper = [published.STRATEGY_EXCESS[name].percent for name in costs]
    return Experiment(
        name="strategies",
        title="The robust plan against simpler strategies (Figure 3)",
        table=[
            Column("strategy", ["robust", *costs]),
            Column("cost, $", [robust, *costs.values()], 2),
            Column("above robust, %", [math.nan, *ours], 2),
            Column("paper, %", [math.nan, *paper], 1),
        ],
        findings=[
            Finding(
                Verdict.NOTE,
                "FCS holds one output all day. DS0, DS4 and DS8 keep exactly 0, 4 and 8 units on.",
            ),
            Finding(
                Verdict.on_claim(bool(np.min(ours) > 0)),
                "In the paper the robust plan is the cheapest; here the best of the others lies "
                f"{np.min(ours):.2f} % above it.",
            ),
            *(
                difference.beside(published.STRATEGY_EXCESS[name], f"{name} costs {{}} more")
                for name, difference in excess.items()
            ),
            cheaper_in_the_paper("DS8", "DS0", costs),
            cheaper_in_the_paper("DS4", "DS8", costs),
            _OTHER_PRICES,
        ],
        chart=[
            Panel(
                "strategy",
                list(costs),
                "cost above the robust plan, %",
                [Series("ours", ours, Mark.BARS), Series("paper", paper, Mark.BARS)],
            )
        ],
    )


def cheaper_in_the_paper(one: str, other: str, costs: dict[str, float]) -> Finding:
    lead = costs[other] - costs[one]
    return Finding(
        Verdict.on_claim(lead > 0),
        f"In the paper {one} is cheaper than {other}; here it is ${abs(lead):,.0f} "
        f"{'cheaper' if lead > 0 else 'dearer'}.",
    )
