"""Sections 4.1 and 4.4: the islanded microgrid under ten scenarios of wind and sun."""

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.optimize.search import CURVE_GAP
from gridwright_solvers.site.schedule import NEGLIGIBLE_KW, UNSERVED
from gridwright_solvers.studies.finding import claim, keyed, note
from gridwright_solvers.studies.stochastic_dp import published
from gridwright_solvers.studies.stochastic_dp.dispatch import mean_value, stochastic, wait_and_see
from gridwright_solvers.studies.stochastic_dp.hours import hourly_chart, hourly_table
from gridwright_solvers.studies.stochastic_dp.microgrid import UNITS
from gridwright_solvers.studies.stochastic_dp.weather import expected_day, ten_scenarios
from gridwright_solvers.studies.study import ChartSeries, Experiment, Mark, Panel, TableColumn, bars

NUMBERS = range(1, len(published.SCENARIO_COSTS) + 1)
_IN_A_ROW = "scenario, each with its 24 hours"


def scenarios() -> Experiment:
    """Show the ten scenarios, and compare the weights of equation 66 with equal ones."""
    wind_kw, pv_kw, weights = ten_scenarios(paper_weights=True)
    equal, paper = ten_scenarios().weights, published.SCENARIO_WEIGHTS
    ours_count, paper_count = _effective_count(weights), _effective_count(paper)
    days = 0.5 + np.arange(wind_kw.size) / published.HOURS
    daily_kwh = (wind_kw + pv_kw).sum(axis=1)
    expected_kwh = (expected_day().wind_kw + expected_day().pv_kw).sum()
    ranked = [
        ChartSeries("equation 66", np.sort(weights)[::-1]),
        ChartSeries("Table 6", np.sort(paper)[::-1], Mark.RINGS),
        ChartSeries("equal", equal, Mark.DASHES),
    ]
    return Experiment(
        name="scenarios",
        title="Ten generated scenarios, by lattice and roulette wheel (Figures 4 to 6)",
        table=[
            TableColumn("scenario", NUMBERS),
            TableColumn("wind, kWh", wind_kw.sum(axis=1), 1),
            TableColumn("PV, kWh", pv_kw.sum(axis=1), 1),
            TableColumn("equal weight", equal, 1),
            TableColumn("by equation 66", [f"{weight:.2e}" for weight in weights]),
            TableColumn("Table 6's own draws", [f"{weight:.2e}" for weight in paper]),
        ],
        findings=keyed(
            few_count=claim(
                ours_count < len(weights) / 2,
                f"By equation 66 a few scenarios hold most of the weight. Ours run from "
                f"{weights.min():.0e} to {weights.max():.2f} and count for {ours_count:.1f} equal "
                f"ones; Table 6's run from {paper.min():.0e} to {paper.max():.2f} and count for "
                f"{paper_count:.1f}.",
            ),
            counted_twice=note(
                "The wheel has drawn each class by its chance already, so equation 66 counts it "
                f"twice. Wind and sun give {weights @ daily_kwh:.0f} kWh by those weights and "
                f"{equal @ daily_kwh:.0f} by equal ones; their mean is {expected_kwh:.0f}."
            ),
        ),
        chart=[
            Panel(_IN_A_ROW, days, "wind, kW", [ChartSeries("wind", wind_kw.ravel())]),
            Panel(_IN_A_ROW, days, "PV, kW", [ChartSeries("PV", pv_kw.ravel())]),
            Panel("scenario, from the heaviest down", NUMBERS, "weight", ranked),
        ],
    )


def values() -> Experiment:
    """Compare the costs with perfect information, the stochastic plan and the mean-value plan."""
    own = np.array([each.cost for each in wait_and_see()])
    shared, naive, paper = stochastic(), mean_value(), published.SCENARIO_COSTS
    costs = np.array([own, shared.costs, naive.costs])
    equal, weighted = costs.mean(axis=1), costs @ ten_scenarios(paper_weights=True).weights
    columns = np.column_stack([costs, equal, weighted, np.full(len(costs), np.nan)])
    paper_means = paper.mean(), np.average(paper, weights=published.SCENARIO_WEIGHTS)
    unserved_kwh = naive.power_kw(UNSERVED).sum(axis=1)
    labels = [*map(str, NUMBERS), "mean", "mean by equation 66", "last row"]
    plans = ["perfect information", "stochastic", "mean-value"]
    by_scenario = [
        ChartSeries("stochastic plan", shared.costs),
        ChartSeries("mean-value plan", naive.costs, Mark.RINGS),
        ChartSeries("own optimum", own, Mark.DASHES),
    ]
    above = {"equal weights": equal - equal[0], "equation 66": weighted - weighted[0]}
    cents = bars({label: 100 * dollars for label, dollars in above.items()})
    return Experiment(
        name="values",
        title="Each scenario's own optimum against one plan for all (Table 6)",
        table=[
            TableColumn("scenario", labels),
            TableColumn("own optimum, $", columns[0], 3),
            TableColumn("stochastic plan, $", columns[1], 3),
            TableColumn("mean-value plan, $", columns[2], 3),
            TableColumn("paper, $", [*paper, *paper_means, published.PROPOSED_COST], 3),
        ],
        findings=keyed(
            order=note(
                "Perfect information costs ${:.3f}, the stochastic plan ${:.3f} and the mean-value "
                "plan ${:.3f}, an order that theory demands. Weighed by equation 66, the same "
                "plans cost ${:.3f}, ${:.3f} and ${:.3f}.".format(*equal, *weighted)
            ),
            last_row=claim(
                shared.cost < own.min(),
                f"The paper's last row lies ${paper.min() - published.PROPOSED_COST:.0f} below its "
                f"cheapest scenario; ours lies ${shared.cost - own.min():.2f} above. No plan beats "
                "a scenario's own optimum in that scenario, so no mean can lie below them all.",
            ),
            stochastic_saving=claim(
                shared.cost < naive.cost * (1 - CURVE_GAP),
                "The paper says that planning for many scenarios costs less than planning for "
                f"one. Here it saves ${naive.cost - shared.cost:z.2f}.",
            ),
            lost_load=note(
                f"The mean-value plan's units fall short in {(unserved_kwh > NEGLIGIBLE_KW).sum()} "
                f"scenarios, and the lost load adds "
                f"${naive.site.lost_load_per_kwh * unserved_kwh.mean():.2f} to its mean, at our "
                f"${naive.site.lost_load_per_kwh:g} a kWh. No other unit may start here, as one "
                "would in a replay."
            ),
            spread=note(
                f"The scenarios' own optima span ${np.ptp(own):.2f}, and the paper's "
                f"${np.ptp(paper):.2f}."
            ),
        ),
        chart=[
            Panel("scenario", NUMBERS, "cost of the day, $", by_scenario),
            Panel("plan", plans, "mean cost above perfect information, cents", cents),
        ],
    )


def uncertain_dispatch() -> Experiment:
    """Show the mean hourly dispatch under the stochastic plan."""
    day = stochastic()
    hours_on = (day.plan.schedule.rows[name].count_on().sum() for name in UNITS)
    fullest_kwh = day.stored_kwh.max(axis=1)
    return Experiment(
        name="uncertain-dispatch",
        title="The island's mean dispatch over the ten scenarios (Figures 11 and 12)",
        table=hourly_table(day),
        findings=keyed(
            commitment=note(
                "All scenarios share one commitment: the diesel runs in {:.0f} hours, the "
                "microturbine in {:.0f} and the fuel cell in {:.0f}.".format(*hours_on)
            ),
            battery=note(
                f"The battery fills to between {fullest_kwh.min():.0f} and {fullest_kwh.max():.0f} "
                "kWh. Each scenario's dispatch knows its whole day, which no controller does; the "
                "last experiment measures what that is worth."
            ),
        ),
        chart=hourly_chart(day),
    )


def _effective_count(weights: Floats) -> float:
    """Return Kish's effective sample size: the number of equal weights that is as precise."""
    return float(weights.sum() ** 2 / (weights @ weights))
