"""One whole number for the fleet against the paper's problem 29, which has a binary a unit."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from gridwright_solvers.studies.robust_chp import published
from gridwright_solvers.studies.robust_chp.day import CHP, ChpDay

MMBTU_PER_MWH = 1000 / 293.07107


def cost_unit_by_unit(day):
    """In MWh and mmBTU. The variables are x, y and z by unit and hour, V, U and e by hour, phi."""
    size = 24 * day.units
    sizes = [size, size, size, 24, 24, 24, 1]
    low = day.price_scale * np.array(published.PRICE_LOW_PER_MWH)
    spread = day.price_scale * np.array(published.PRICE_RANGE_PER_MWH)
    costs = [51, 110, 560, low, 6.075, 1, day.budget_hours]

    each, hourly = sparse.eye(size), sparse.eye(24)
    fleet = sparse.kron(np.ones((1, day.units)), hourly)
    rise = sparse.kron(sparse.eye(day.units), hourly - sparse.eye(24, k=-1))
    heat = day.heat_ratio * MMBTU_PER_MWH * fleet
    rules = sparse.bmat(
        [
            [each, -1.5 * each, None, None, None, None, None],
            [-each, 3.5 * each, None, None, None, None, None],
            [None, -rise, each, None, None, None, None],
            [None, None, None, -sparse.diags(spread, dtype=float), None, hourly, np.ones((24, 1))],
            [fleet, None, None, hourly, None, None, None],
            [heat, None, None, None, hourly, None, None],
        ]
    )
    least = [
        *np.zeros(3 * size + 24),
        *day.power_scale * published.POWER_THRESHOLD_MWH,
        *day.heat_scale * published.HEAT_THRESHOLD_MMBTU,
    ]
    binary = np.repeat([0, 1, 1, 0, 0, 0, 0], sizes)
    result = milp(
        np.concatenate([np.broadcast_to(c, n) for c, n in zip(costs, sizes, strict=True)]),
        constraints=LinearConstraint(rules, lb=least),
        integrality=binary,
        bounds=Bounds(0, np.where(binary, 1, np.inf)),
        options={"mip_rel_gap": 1e-9},
    )
    assert result.success
    return result.fun


@pytest.mark.parametrize(
    "day",
    [
        ChpDay(units=3, budget_hours=5, power_scale=0.2, heat_scale=0.3),
        ChpDay(units=3, budget_hours=0, price_scale=1.3, power_scale=0.15, heat_ratio=1.0),
        ChpDay(units=4, budget_hours=24, price_scale=0.9, heat_scale=0.4, heat_ratio=3.0),
    ],
    ids=["small demand", "little heat a unit", "much heat a unit"],
)
def test_a_count_of_units_has_the_optimum_of_a_binary_for_each(day):
    plan = day.plan()
    assert len(set(plan.schedule.rows[CHP].units_on)) > 2, "the case must switch units one by one"
    assert plan.cost == pytest.approx(cost_unit_by_unit(day), abs=0.01)
