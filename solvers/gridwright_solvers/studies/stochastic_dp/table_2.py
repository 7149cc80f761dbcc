"""The two possible orders of Table 2's diesel coefficients, and the paper's cost level."""

import numpy as np

from gridwright_solvers.studies.finding import claim, keyed, note
from gridwright_solvers.studies.stochastic_dp import published
from gridwright_solvers.studies.stochastic_dp.dispatch import on_expected_day
from gridwright_solvers.studies.stochastic_dp.microgrid import Microgrid
from gridwright_solvers.studies.study import ChartSeries, Experiment, Mark, Panel, TableColumn

HELD_KW = (None, 6.0, 12.0, 15.0)


def diesel_order() -> Experiment:
    """Compute the islanded cost in both orders, with the diesel free or held on all day."""
    ours, printed = (
        [on_expected_day(Microgrid(False, first, held_kw)).cost for held_kw in HELD_KW]
        for first in (False, True)
    )
    a, b, c = published.DIESEL_A_B_C
    paper = published.ISLANDED_COST
    enough_kw = np.roots([a, b, c - paper / published.HOURS]).max()
    most = _cost_at_full_output()
    cases = [f"held at {kw:g} kW or more" if kw else "free" for kw in HELD_KW]
    x_label = "the diesel's least output all day, kW (0: free to stop)"
    series = [
        ChartSeries("constant first (this study)", ours),
        ChartSeries("quadratic first (equation 10)", printed),
        ChartSeries("Table 5", [paper] * len(HELD_KW), Mark.DASHES),
    ]
    return Experiment(
        name="diesel-order",
        title="The island's cost with the diesel's coefficients in either order (Table 2)",
        table=[
            TableColumn("diesel", cases),
            TableColumn("constant first, $", ours, 2),
            TableColumn("quadratic first, $", printed, 2),
        ],
        findings=keyed(
            orders=note(
                f"The study reads the cost of an hour as {a} + {b} P + {c} P^2. Equation 10 has "
                "the reverse, by which a kWh at full output costs "
                f"${np.polyval([a, b, c], published.DIESEL_KW) / published.DIESEL_KW:.2f}."
            ),
            full_output=claim(
                most >= paper,
                f"In the study's order, all three units at full output all day cost ${most:,.0f}, "
                f"so with the printed costs no load explains the paper's ${paper:,.0f}.",
            ),
            held_diesel=note(
                f"In equation 10's order, a diesel held at {enough_kw:.1f} kW costs that much on "
                "its own. The paper keeps its diesel at a minimum that it does not print, so this "
                "may be its cost level. That is an inference. A diesel that is free to stop "
                f"leaves ${printed[0]:,.2f} in that order, and ${ours[0]:,.2f} in the study's."
            ),
        ),
        chart=[Panel(x_label, [kw or 0.0 for kw in HELD_KW], "cost of the day, $", series)],
    )


def _cost_at_full_output() -> float:
    """Return a day's fuel cost at full output. The paper prints no start or maintenance costs."""
    diesel = np.polyval(published.DIESEL_A_B_C[::-1], published.DIESEL_KW)
    fuel_cell_kw = published.FUEL_CELL_KW + published.FUEL_CELL_AUXILIARY_KW
    fuel_kw = fuel_cell_kw / published.FUEL_CELL_EFFICIENCY
    fuel_kw += published.MICROTURBINE_KW / published.MICROTURBINE_EFFICIENCY
    return float(published.HOURS * (diesel + published.FUEL_PER_KWH * fuel_kw))
