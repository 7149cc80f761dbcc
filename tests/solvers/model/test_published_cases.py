"""Textbook cases of dispatch and commitment. Their figures are in MW and the site's in kW."""

import numpy as np
import pytest

from tests.sites import generator, load, planned

# Wood and Wollenberg: limits, then the constant, linear and quadratic cost.
THREE_UNITS = {
    "one": (150, 600, 561, 7.92, 0.001562),
    "two": (100, 400, 310, 7.85, 0.00194),
    "three": (50, 200, 78, 7.97, 0.00482),
}
# Kazarlis and others: the same, then initial hours, minimum times, hot start and cold hours.
TEN_UNITS = [
    (150, 455, 1000, 16.19, 0.00048, 8, 8, 4500, 5),
    (150, 455, 970, 17.26, 0.00031, 8, 8, 5000, 5),
    (20, 130, 700, 16.6, 0.002, -5, 5, 550, 4),
    (20, 130, 680, 16.5, 0.00211, -5, 5, 560, 4),
    (25, 162, 450, 19.7, 0.00398, -6, 6, 900, 4),
    (20, 80, 370, 22.26, 0.00712, -3, 3, 170, 2),
    (25, 85, 480, 27.74, 0.00079, -3, 3, 260, 2),
    (10, 55, 660, 25.92, 0.00413, -1, 1, 30, 0),
    (10, 55, 665, 27.27, 0.00222, -1, 1, 30, 0),
    (10, 55, 670, 27.79, 0.00173, -1, 1, 30, 0),
]
TEN_UNIT_DEMAND_MW = [
    *(700, 750, 850, 950, 1000, 1100, 1150, 1200, 1300, 1400, 1450, 1500),
    *(1400, 1300, 1200, 1050, 1000, 1100, 1200, 1400, 1300, 1100, 900, 800),
]


def unit(least_mw, most_mw, per_hour, per_mwh, per_mw_squared, **keys):
    costs = {"cost_per_hour": per_hour, "cost_per_kwh": per_mwh / 1e3}
    quadratic = {"quadratic_cost": per_mw_squared / 1e6}
    return generator(1e3 * most_mw, min_kw=1e3 * least_mw, **costs, **quadratic, **keys)


def three_unit_plan(**top):
    # The textbook dispatches units that run already; it does not ask whether all three should.
    units = {n: unit(*u, initial_hours=1, max_switches=0) for n, u in THREE_UNITS.items()}
    return planned({"load": load(850_000), **units}, top=top)


def test_three_units_share_850_mw():
    plan = three_unit_plan()
    assert (plan.status, plan.cost / 24) == ("optimal", pytest.approx(8194.356, abs=5e-4))


def test_three_units_cover_their_losses_too():
    b = np.diag([3e-5, 9e-5, 12e-5]) / 1e3
    plan = three_unit_plan(losses={"devices": list(THREE_UNITS), "b": b.tolist()})
    assert (plan.status, plan.cost / 24) == ("optimal", pytest.approx(8344.593, abs=5e-4))
    for name, expected_mw in zip(THREE_UNITS, [435.20, 299.97, 130.66], strict=True):
        assert plan.schedule.flow_kw(name) / 1e3 == pytest.approx([expected_mw] * 24, abs=0.01)
    assert plan.schedule.flow_kw("losses") / 1e3 == pytest.approx([-15.829] * 24, abs=1e-3)


def test_ten_units_are_committed_for_a_day():
    units = {
        f"unit {index}": unit(
            *curve,
            initial_hours=initial,
            min_up_hours=least,
            min_down_hours=least,
            start_cost=hot,
            cold_start_cost=2 * hot,
            cold_after_hours=least + cold,
        )
        for index, (*curve, initial, least, hot, cold) in enumerate(TEN_UNITS)
    }
    plan = planned(
        {"load": load("demand"), **units},
        top={"reserve_fraction": 0.1},
        demand=1e3 * np.array(TEN_UNIT_DEMAND_MW),
    )
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(563_937.69, rel=1e-5))
