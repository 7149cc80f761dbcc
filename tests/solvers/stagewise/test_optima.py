from dataclasses import replace

import numpy as np
import pytest

from gridwright_solvers.stagewise import Constraints, Problem, solve, solver
from tests.solvers.stagewise.problems import (
    one_stage,
    random_problem,
    sliced,
    storage_problem,
    three_units,
)
from tests.solvers.stagewise.reference import Flat


def members_of(problem, solution):
    assert solution.solved.all(), solution.status
    for member, cost in enumerate(solution.cost):
        flat = Flat(problem, member)
        point = flat.joined(solution.states[member], solution.controls[member])
        assert cost == pytest.approx(flat.cost(point), rel=1e-10, abs=1e-10)
        yield flat, point


@pytest.mark.parametrize("deficient", [False, True])
@pytest.mark.parametrize("cost", ["linear", "diagonal", "singular", "dense"])
def test_random_problems_match_highs(cost, deficient):
    for seed in range(12):
        problem = random_problem(seed, cost, deficient=deficient)
        for flat, point in members_of(problem, solve(problem, tolerance=1e-11)):
            status, expected = flat.by_highs()
            assert status == "kOptimal"
            assert flat.violation(point) < 1e-7
            assert flat.cost(point) == pytest.approx(flat.cost(expected), rel=1e-7, abs=1e-7)
            if cost in ("diagonal", "dense"):
                assert point == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_badly_scaled_dispatch_matches_highs_in_few_steps(seed):
    problem = storage_problem(seed, stages=48, stores=1 + seed)
    solution = solve(problem)
    assert solution.iterations.max() <= 30
    for flat, point in members_of(problem, solution):
        assert flat.violation(point) < 1e-6
        assert flat.cost(point) == pytest.approx(flat.cost(flat.by_highs()[1]), rel=1e-7)


def test_a_huge_bound_that_stands_for_no_limit_changes_nothing():
    problem = storage_problem(1)
    capped = replace(problem, control_high=np.minimum(problem.control_high, 1e9))
    assert solve(capped).cost == pytest.approx(solve(problem).cost, rel=1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_curved_rows_match_slsqp(seed):
    problem = random_problem(seed, "dense", curved=0.03)
    for flat, point in members_of(problem, solve(problem)):
        expected = flat.by_slsqp(accuracy=1e-12)
        assert flat.violation(expected.x) < 1e-8
        assert flat.violation(point) < 1e-7
        assert flat.cost(point) == pytest.approx(expected.fun, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_slsqp_cannot_improve_on_a_strongly_curved_problem(seed):
    problem = random_problem(seed, "linear", curved=0.3, stages=3)
    for flat, point in members_of(problem, solve(problem)):
        assert flat.violation(point) < 1e-7
        assert flat.cost(point) == pytest.approx(flat.by_slsqp(point).fun, abs=1e-6)


def test_three_units_without_losses():
    assert 949 + solve(three_units([0, 0, 0])).cost[0] == pytest.approx(8194.356, abs=5e-4)


def test_three_units_with_losses():
    solution = solve(three_units([3e-5, 9e-5, 12e-5]))
    assert 949 + solution.cost[0] == pytest.approx(8344.593, abs=5e-4)
    assert solution.controls[0, 0] == pytest.approx([435.20, 299.97, 130.66], abs=5e-3)
    assert solution.controls.sum() - 850 == pytest.approx(15.829, abs=5e-4)


def test_a_control_may_be_bounded_by_curvature_alone():
    disc = Constraints(np.zeros((1, 2)), 25.0, 2 * np.eye(2))
    solution = solve(one_stage([-3.0, -4.0], -np.inf, np.inf, inequalities=disc))
    assert solution.controls[0, 0] == pytest.approx([3, 4], abs=1e-6)


def test_a_row_that_no_control_of_its_stage_moves_is_met_by_earlier_ones():
    """x_3 = 6 at the least sum of u^2 / 2 takes three steps of 2, and costs x_3^2 / 6."""
    matrix, bound = np.zeros((4, 1, 2)), np.zeros((4, 1))
    matrix[3, 0, 0], bound[3] = 1.0, 6.0
    problem = Problem(
        start=[0.0],
        dynamics=[[1.0, 1.0]],
        drift=0.0,
        gradient=[0.0, 0.0],
        hessian=np.diag([0.0, 1.0]),
        control_low=-np.inf,
        control_high=np.inf,
        state_low=-np.inf,
        state_high=np.inf,
        equalities=Constraints(matrix, bound),
    )
    solution = solve(problem)
    assert solution.controls[0, :, 0] == pytest.approx([2, 2, 2, 0], abs=1e-7)
    assert solution.prices[0, 3, 0] == pytest.approx(2)
    assert solution.gains[0, :, 0, 0] == pytest.approx([-1 / 3, -1 / 2, -1, 0], abs=1e-6)


def test_a_member_gets_the_same_answer_alone_in_a_batch_and_in_parts(monkeypatch):
    problem = storage_problem(2, members=5, losses=True)
    together = solve(problem)
    assert together.solved.all()
    assert len(set(together.iterations)) > 1
    assert solve(sliced(problem, [3])).cost[0] == pytest.approx(together.cost[3], rel=1e-9)
    monkeypatch.setattr(solver, "CHUNK_ENTRIES", 3000)
    assert solve(problem).cost == pytest.approx(together.cost, rel=1e-9)
