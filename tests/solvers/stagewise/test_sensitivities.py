from dataclasses import replace

import numpy as np
import pytest

from gridwright_solvers.stagewise import Problem, solve
from tests.solvers.stagewise.problems import random_problem, sliced, storage_problem
from tests.solvers.stagewise.reference import Flat

STEP = 1e-4
CASES = [
    ("linear", 0.0, 0.0),
    ("diagonal", 0.0, 0.0),
    ("dense", 0.0, 0.0),
    ("dense", 0.01, 0.0),
    ("linear", 0.0, 0.05),
    ("dense", 0.01, 0.05),
]


def differences(problem, barrier):
    """Central differences by each entry of the start, then of the first equalities' bounds."""
    nx, m = problem.start.shape[-1], problem.equalities.bound.shape[-1]
    pushes = np.concatenate([np.eye(nx + m), -np.eye(nx + m)]) * STEP
    batch = sliced(problem, [0] * len(pushes))
    batch.start[:] += pushes[:, :nx]
    batch.equalities.bound[:, 0] += pushes[:, nx:]
    found = solve(batch, tolerance=1e-12, barrier=barrier)
    assert found.solved.all()
    values = found.cost, found.costates[:, 0], found.controls[:, 0]
    return [(each[: nx + m] - each[nx + m :]).T / (2 * STEP) for each in values]


@pytest.mark.parametrize(("cost", "curved", "barrier"), CASES)
@pytest.mark.parametrize("seed", range(4))
def test_each_stage_matches_finite_differences_of_the_rest(seed, cost, curved, barrier):
    problem = random_problem(seed, cost, curved=curved, members=1, stages=3)
    if barrier:
        # The tether of a variable with one bound follows the scaling, which differs for the rest.
        for limits in (
            problem.control_low,
            problem.control_high,
            problem.state_low,
            problem.state_high,
        ):
            np.clip(limits, -20, 20, out=limits)
    # Without bounds on x_2, the problem that starts from it is all that its costate sees.
    problem.state_low[:, 1], problem.state_high[:, 1] = -np.inf, np.inf
    if curved:
        # Sensitivities are exact only while the rows' curvature does not outweigh the cost's.
        problem.hessian[:] += np.eye(problem.hessian.shape[-1])
    solution, nx = solve(problem, tolerance=1e-12, barrier=barrier), problem.start.shape[-1]
    # An LP steers its states to the very points at which later limits change.
    for t in (0,) if cost == "linear" and not barrier else (0, 2):
        rest = replace(sliced(problem, first_stage=t), start=solution.states[:, t])
        costs, costates, controls = differences(rest, barrier)
        close = {"rel": 1e-4, "abs": 1e-4}
        assert solution.gains[0, t] == pytest.approx(controls[:, :nx], **close)
        assert solution.bound_gains[0, t] == pytest.approx(controls[:, nx:], **close)
        assert solution.curvatures[0, t] == pytest.approx(costates[:, :nx], **close)
        if not barrier:
            assert solution.costates[0, t] == pytest.approx(costs[:nx], **close)
            assert solution.prices[0, t] == pytest.approx(costs[nx:], **close)


def test_a_costate_is_what_one_more_unit_costs_with_its_own_bounds_included():
    problem, pressed = random_problem(3, "linear", members=1, stages=12), 0
    solution = solve(problem)
    for t, state in np.ndindex(problem.drift.shape[1:]):
        costs = []
        for step in (STEP, -STEP):
            drift = problem.drift.copy()
            drift[0, t, state] += step
            flat = Flat(replace(problem, drift=drift), 0)
            costs.append(flat.cost(flat.by_highs()[1]))
        expected = (costs[0] - costs[1]) / (2 * STEP)
        assert solution.costates[0, t + 1, state] == pytest.approx(expected, abs=1e-5)
        limits = np.array([problem.state_low[0, t, state], problem.state_high[0, t, state]])
        pressed += np.isclose(solution.states[0, t + 1, state], limits).any()
    assert pressed


def test_smoothed_gains_of_a_badly_scaled_dispatch_match_finite_differences():
    problem = storage_problem(4, members=1)
    problem = replace(problem, start=problem.state_high[:, 0] / 3)
    solution = solve(problem, barrier=0.01)
    _, costates, controls = differences(problem, 0.01)
    gains = np.hstack([solution.gains[0, 0], solution.bound_gains[0, 0]])
    assert gains == pytest.approx(controls, abs=1e-4)
    assert solution.curvatures[0, 0] == pytest.approx(costates[:, :2], rel=1e-3, abs=1e-8)


def test_a_barrier_stops_on_the_central_path():
    """With x_1 = u between 0 and 1, the least of 4 u - 1.5 log(u (1 - u)) is at 1/4."""
    problem = Problem(
        start=[0.0],
        dynamics=[[1.0, 1.0]],
        drift=0.0,
        gradient=[0.0, 4.0],
        control_low=-np.inf,
        control_high=np.inf,
        state_low=0.0,
        state_high=1.0,
    )
    solution = solve(problem, barrier=1.5)
    assert solution.controls[0, 0, 0] == pytest.approx(1 / 4)
    assert solution.cost[0] == pytest.approx(1)
    assert solution.costates[0, :, 0] == pytest.approx([-4, -4])
    assert solution.curvatures[0, 1, 0, 0] == pytest.approx(1.5 * (16 + 16 / 9))


@pytest.mark.parametrize("tolerance", [1e-4, 1e-9])
def test_a_barrier_copes_with_limits_that_leave_no_interior(tolerance):
    for seed in range(8):
        problem = random_problem(seed, "linear", deficient=True)
        smooth, exact = solve(problem, barrier=0.01, tolerance=tolerance), solve(problem)
        limits = 2 * problem.gradient[0].size + problem.inequalities.bound[0].size
        assert (exact.cost - 1e-3 < smooth.cost).all()
        assert (smooth.cost < exact.cost + 0.01 * limits).all()


@pytest.mark.parametrize(("barrier", "tolerance"), [(1e-3, 1e-4), (1e-5, 1e-9), (1.0, 1e-6)])
def test_a_barrier_copes_with_losses_and_an_unbounded_control_with_no_cost(barrier, tolerance):
    for seed in range(4):
        problem = storage_problem(seed, losses=True)
        # Shedding and spilling the same power costs nothing in the first stage.
        problem.gradient[:, 0, 4:6] = 0
        smooth = solve(problem, barrier=barrier, tolerance=tolerance)
        assert smooth.solved.all()
        assert smooth.iterations.max() < 60
        excess = smooth.cost - solve(problem).cost
        assert (excess > 0).all()
        assert (
            excess < 2 * barrier * problem.gradient[0].size + tolerance * abs(smooth.cost)
        ).all()
