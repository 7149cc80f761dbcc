"""The study's inputs are the paper's, its costs are optimal, and its verdicts follow."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize
from scipy.stats import weibull_min

from gridwright_solvers.studies import STUDIES
from gridwright_solvers.studies.finding import Agreement
from gridwright_solvers.studies.stochastic_dp import published
from gridwright_solvers.studies.stochastic_dp.dispatch import on_expected_day
from gridwright_solvers.studies.stochastic_dp.microgrid import LOAD_KW, Microgrid
from gridwright_solvers.studies.stochastic_dp.weather import (
    expected_day,
    fresh_days,
    ten_scenarios,
    turbine_kw,
)


@pytest.fixture(scope="module")
def study():
    return {experiment.name: experiment for experiment in STUDIES["stochastic-dp"].run()}


def columns(experiment):
    return [np.array(column.values) for column in experiment.table]


def test_the_turbine_follows_equation_34():
    assert turbine_kw(np.array([2.9, 7.5, 12, 24.9, 25])) == pytest.approx([0, 6.5, 13, 13, 0])


def test_all_draws_have_the_means_of_their_distributions():
    speed = weibull_min(2, scale=7)
    rising = quad(lambda v: 13 * (v - 3) / 9 * speed.pdf(v), 3, 12)[0]
    wind_kw = rising + 13 * (speed.cdf(25) - speed.cdf(12))
    # Twelve hours of a half sine, taken at their middles, sum to 1 / sin(pi / 24).
    pv_kwh = 15 * 0.5 / 0.864 / np.sin(np.pi / 24)
    for days, share in (expected_day(), 0.003), (ten_scenarios(), 0.03), (fresh_days(400), 0.03):
        assert days.wind_kw.mean() == pytest.approx(wind_kw, rel=share)
        assert days.pv_kw.sum(axis=1).mean() == pytest.approx(pv_kwh, rel=share)


def test_draws_are_seeded_and_the_weights_do_not_change_them():
    assert np.array_equal(fresh_days(3).wind_kw, fresh_days(3).wind_kw)
    assert np.array_equal(ten_scenarios().wind_kw, ten_scenarios(paper_weights=True).wind_kw)


def test_the_island_costs_what_scipy_finds_from_the_papers_equations():
    day, weather = on_expected_day(Microgrid()), expected_day()
    on = {name: row.units_on for name, row in day.plan.schedule.rows.items()}
    assert not on["diesel"].any()
    net_kw = LOAD_KW - weather.wind_kw[0] - weather.pv_kw[0]
    prices = np.repeat([0.0164 / 0.56, 0.0164 / 0.6, 0, 0], 24)

    def surplus_kw(x):
        turbine, cell, charge, discharge = x.reshape(4, 24)
        return turbine + cell + discharge - charge - 5e-4 * turbine**2 - 4e-4 * cell**2 - net_kw

    def room_kwh(x):
        stored = 20 + np.cumsum(0.85 * x[48:72] - x[72:] / 0.85)
        return np.append(stored - 20, 60 - stored)

    bounds = [*np.outer(on["microturbine"], [6, 30]), *np.outer(on["fuel_cell"], [10, 50])]
    best = minimize(
        lambda x: 100 * prices @ x,
        np.zeros(96),
        method="SLSQP",
        bounds=bounds + [(0, 30)] * 48,
        constraints=[{"type": "eq", "fun": surplus_kw}, {"type": "ineq", "fun": room_kwh}],
        options={"ftol": 1e-7, "maxiter": 300},
    )
    assert best.success
    auxiliary, starts = on["fuel_cell"].sum() * 1.228 * 0.0164 / 0.6, 2 * 0.3
    assert day.cost == pytest.approx(best.fun / 100 + auxiliary + starts, abs=1e-4)


@pytest.mark.parametrize("name", ["islanded", "connected"])
def test_each_printed_hour_balances_and_keeps_the_papers_limits(study, name):
    table = {column.heading: np.array(column.values) for column in study[name].table}
    load_kw, battery_kw = table.pop("load, kW"), table["battery, kW"]
    units_kw = np.array([table[f"{unit}, kW"] for unit in ("diesel", "microturbine", "fuel cell")])
    supply_kw = sum(kw for heading, kw in table.items() if heading.endswith(", kW"))
    assert load_kw.max() == pytest.approx(90.1)
    assert supply_kw - load_kw == pytest.approx([6e-4, 5e-4, 4e-4] @ units_kw**2, abs=1e-4)
    stored_kwh = 20 - np.cumsum(np.where(battery_kw > 0, battery_kw / 0.85, battery_kw * 0.85))
    assert table["stored, kWh"] == pytest.approx(stored_kwh, abs=1e-4)
    assert np.abs(stored_kwh - 40).max() <= 20 + 1e-4
    assert np.abs(table.get("grid, kW", 0)).max() <= 40 + 1e-4


def test_table_5s_directions_hold(study):
    assert study["islanded"].finding("diesel_least").verdict is Agreement.MATCHES
    assert study["connected"].finding("saving").verdict is Agreement.SAME_DIRECTION


def test_a_held_diesel_costs_what_each_order_gives_by_hand(study):
    # At 6 kW the two orders differ by (0.4333 - 0.0074) * (36 - 1) dollars an hour.
    _, ours, printed = columns(study["diesel-order"])
    assert printed[1] - ours[1] == pytest.approx(24 * 0.4259 * 35, abs=0.01)
    # 24 * (14.0923 + 0.8786 + 1.4002), and 24 * (0.4333 * 13.12^2 + 0.2333 * 13.12) is 1,863.5.
    full, held = map(study["diesel-order"].finding, ("full_output", "held_diesel"))
    assert (full.verdict, held.verdict) == (Agreement.DIFFERS, Agreement.NOTE)
    assert "$393" in full.text
    assert "13.1 kW" in held.text


def test_equation_66_leaves_few_scenarios_that_count(study):
    assert published.SCENARIO_WEIGHTS.sum() == pytest.approx(1, abs=0.002)
    assert study["scenarios"].finding("few_count").verdict is Agreement.MATCHES


def test_information_never_costs_and_so_the_papers_last_row_differs(study):
    _, own, shared, naive, paper = columns(study["values"])
    assert (own[:10] <= np.minimum(shared, naive)[:10] * (1 + 1e-5)).all()
    assert own[10] < shared[10] < naive[10]
    assert paper[[0, 9, -1]] == pytest.approx([1866.060, 1866.165, 1733.055], abs=1e-6)
    assert study["values"].finding("last_row").verdict is Agreement.DIFFERS


def test_the_two_solvers_agree(study):
    _, planned, solved, apart_kw, _ = columns(study["agreement"])
    assert solved == pytest.approx(planned, rel=1e-6)
    # With the grid, two hours tie at one price, so there the outputs are not unique.
    assert np.delete(apart_kw, 1).max() < 0.05


def test_feedback_lies_between_foresight_and_the_default_controller(study):
    names, costs, _, _, unserved_kwh, _ = columns(study["feedback"])
    cost = dict(zip(names, costs, strict=True))
    assert cost["foresight"] < cost["values"] < cost["gains"] < cost["default"]
    assert cost["foresight"] < cost["reserve"] < cost["default"]
    assert unserved_kwh == pytest.approx(0, abs=1e-4)
