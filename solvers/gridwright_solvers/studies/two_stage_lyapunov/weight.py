"""Figures 2 and 3: cost and expected energy not served against the weight V."""

from dataclasses import replace

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.studies.finding import Finding, claim, keyed, note
from gridwright_solvers.studies.study import ChartSeries, Experiment, Mark, Panel, TableColumn
from gridwright_solvers.studies.two_stage_lyapunov import published
from gridwright_solvers.studies.two_stage_lyapunov.scheme import BID_ONLY, Scheme, result_of

# Our readings of the paper's "much smaller" and "slightly".
MUCH_SMALLER_SHARE = 0.25
SLIGHT_SHARE = 0.01
LEVEL_SHARE = 0.001
"""A change in cost of less than this share counts as none."""

_V_LABEL = "V, kWh per $/kWh"


def cost_against_v() -> Experiment:
    """Compute the cost of Schemes II and III at each V."""
    costs, purchases = _over_v(Scheme(), "cost"), _over_v(Scheme(), "purchases")
    idle = result_of(BID_ONLY)
    falls = (np.diff(costs) < LEVEL_SHARE * idle.cost).all() and (costs[:, -1] < costs[:, 0]).all()
    extra = purchases[1, -1] - purchases[0, -1]
    losing = np.array(published.V_VALUES)[costs[1] > idle.cost]
    return Experiment(
        name="cost",
        title="Cost against V (Figure 2)",
        table=[
            TableColumn("V", published.V_VALUES),
            TableColumn("II cost, $", costs[0], 2),
            TableColumn("III cost, $", costs[1], 2),
            TableColumn("II purchases, $", purchases[0], 2),
            TableColumn("III purchases, $", purchases[1], 2),
            TableColumn("II battery saves, $", idle.cost - costs[0], 2),
            TableColumn("III battery saves, $", idle.cost - costs[1], 2),
        ],
        findings=keyed(
            cost_falls=claim(
                bool(falls),
                "In the paper a larger V costs less; here Scheme III goes from "
                f"${costs[1, 0]:.2f} a slot to ${costs[1, -1]:.2f}, and Scheme II from "
                f"${costs[0, 0]:.2f} to ${costs[0, -1]:.2f}.",
            ),
            II_buys_cheaper=claim(
                bool(0 < extra < SLIGHT_SHARE * purchases[0, -1]),
                "In the paper Scheme II buys slightly more cheaply than Scheme III; here the gap "
                f"at the largest V is ${extra:.2f} a slot.",
            ),
            small_v=note(
                f"At {len(losing)} of the {len(published.V_VALUES)} values of V, Scheme III costs "
                f"more than an idle battery with the same bid (${idle.cost:.2f}). With a small V "
                "the queue outweighs any price, so the battery cycles around one level and pays "
                "for the losses."
            ),
        ),
        chart=[_panel("cost, $ a slot", costs, idle.cost)],
    )


def unserved_against_v() -> Experiment:
    """Compute the expected energy not served at each V, with and without the discharge rule."""
    held = _over_v(Scheme(), "unserved_kwh")
    lifted = _over_v(Scheme(wastes_position=True), "unserved_kwh")
    idle_kwh = result_of(BID_ONLY).unserved_kwh
    schemes = [Scheme(weighs_risk=weighs, wastes_position=True) for weighs in (False, True)]
    lifted_costs = [result_of(scheme).cost for scheme in schemes]
    unbacked = [result_of(replace(scheme, backup_kw=0)).unserved_kwh for scheme in schemes]
    return Experiment(
        name="unserved",
        title="Expected energy not served against V (Figure 3)",
        table=[
            TableColumn("V", published.V_VALUES),
            TableColumn("II, kWh a slot", held[0], 3),
            TableColumn("III, kWh a slot", held[1], 3),
            TableColumn("II, rule lifted", lifted[0], 3),
            TableColumn("III, rule lifted", lifted[1], 3),
        ],
        findings=keyed(
            with_rule=_much_smaller("under the paper's rule", *held[:, -1]),
            rule_effect=note(
                "The paper's rule lets the battery replace only what is bought in real time. The "
                "bid leaves little of that, so even a full battery covers little of the deficit "
                "when an outage is likely. Gridwright's controller has no such rule."
            ),
            rule_lifted=_much_smaller("with that rule lifted", *lifted[:, -1]),
            backup=note(
                f"With the rule lifted, Scheme II costs ${lifted_costs[0]:.2f} a slot and Scheme "
                f"III ${lifted_costs[1]:.2f}. The share that is cut depends on the backup, which "
                f"is ours: with none it is {100 * (1 - unbacked[1] / unbacked[0]):.0f} %."
            ),
        ),
        chart=[
            _panel("kWh a slot, under the paper's rule", held, idle_kwh, from_zero=True),
            _panel("kWh a slot, with the rule lifted", lifted, idle_kwh, from_zero=True),
        ],
    )


def _over_v(third: Scheme, field: str) -> Floats:
    """Return a field of `SchemeRun` at each V, in a row for Scheme II and one for Scheme III."""
    both = (replace(third, weighs_risk=False), third)
    runs = [[result_of(replace(scheme, v=v)) for v in published.V_VALUES] for scheme in both]
    return np.array([[getattr(run, field) for run in row] for row in runs])


def _much_smaller(how: str, second_kwh: float, third_kwh: float) -> Finding:
    cut = 1 - third_kwh / second_kwh
    return claim(
        bool(cut >= MUCH_SMALLER_SHARE),
        f"In the paper Scheme III leaves much less unserved at a large V; here, {how}, it leaves "
        f"{third_kwh:.2f} kWh a slot against {second_kwh:.2f}, a cut of {100 * cut:.0f} %.",
    )


def _panel(y_label: str, rows: Floats, idle: float, from_zero: bool = False) -> Panel:
    series = [
        ChartSeries("Scheme II", rows[0]),
        ChartSeries("Scheme III", rows[1]),
        ChartSeries("idle battery", [idle] * len(published.V_VALUES), Mark.DASHES),
    ]
    return Panel(_V_LABEL, published.V_VALUES, y_label, series, log_x=True, y_from_zero=from_zero)
