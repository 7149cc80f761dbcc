from collections import Counter
from dataclasses import fields, replace

import numpy as np
import pytest

from gridwright_solvers.stagewise import Constraints, MemberStatus, solve, solver
from tests.solvers.stagewise.problems import (
    one_stage,
    random_problem,
    sliced,
    storage_problem,
    three_units,
)
from tests.solvers.stagewise.reference import Flat

BY_HIGHS = {
    "kOptimal": MemberStatus.SOLVED,
    "kInfeasible": MemberStatus.INFEASIBLE,
    "kUnbounded": MemberStatus.UNBOUNDED,
}


def test_each_member_has_the_status_that_highs_gives_it():
    seen = Counter()
    for seed in range(10):
        rng = np.random.default_rng(seed)
        problem = random_problem(seed, "linear", deficient=seed % 2 == 1, members=6)
        problem.equalities.bound[:2] += 3 * rng.normal(size=problem.equalities.bound[:2].shape)
        problem.control_low[2:4], problem.state_high[2:4] = -np.inf, np.inf
        solution = solve(problem)
        for member, status in enumerate(solution.status):
            flat = Flat(problem, member)
            name, point = flat.by_highs()
            assert status is BY_HIGHS[name]
            if status is MemberStatus.SOLVED:
                assert solution.cost[member] == pytest.approx(flat.cost(point), rel=1e-6)
            seen[status] += 1
    assert min(seen[status] for status in BY_HIGHS.values()) >= 5


@pytest.mark.parametrize("stores", [1, 3])
def test_failed_members_hold_nan_and_spoil_no_other(stores):
    problem = storage_problem(0, members=5, stores=stores)
    expected = solve(sliced(problem, [0, 4])).cost
    problem.control_low[1, 3, 0] = problem.control_high[1, 3, 0] + 1
    problem.dynamics[2] *= 1e200
    problem.gradient[3, 0, stores + 3] = -200
    solution = solve(problem)
    assert solution.solved.tolist() == [True, False, False, False, True]
    assert solution.status[[1, 3]].tolist() == [MemberStatus.INFEASIBLE, MemberStatus.UNBOUNDED]
    assert solution.cost[[0, 4]] == pytest.approx(expected, rel=1e-12)
    for field in fields(solution)[2:]:
        values = getattr(solution, field.name)
        assert np.isnan(values[1:4]).all()
        assert np.isfinite(values[[0, 4]]).all()


def test_a_flat_direction_of_a_quadratic_cost_is_unbounded_only_if_it_lowers_the_cost():
    problem = one_stage([[[1.0, -1.0]], [[1.0, 1.0]]], -np.inf, np.inf, hessian=np.ones((2, 2)))
    solution = solve(problem)
    assert solution.status.tolist() == [MemberStatus.UNBOUNDED, MemberStatus.SOLVED]
    assert solution.cost[1] == pytest.approx(-0.5)


def test_losses_can_put_a_demand_out_of_reach():
    """At their tops the units make 1,200 and lose 30."""
    problem = three_units([3e-5, 9e-5, 12e-5])
    demands = replace(problem.equalities, bound=np.array([1169.9, 1170.1])[:, None, None])
    solution = solve(replace(problem, equalities=demands))
    assert solution.status.tolist() == [MemberStatus.SOLVED, MemberStatus.INFEASIBLE]


def test_quadratic_rows_can_be_infeasible_although_their_tangents_are_not():
    circle = Constraints(np.zeros((1, 2)), -1.0, 2 * np.eye(2))
    solution = solve(one_stage([1.0, 1.0], -np.inf, np.inf, equalities=circle))
    assert solution.status[0] is MemberStatus.INFEASIBLE


@pytest.mark.parametrize("losses", [False, True])
def test_the_iteration_limit_is_reported(losses):
    solution = solve(storage_problem(0, losses=losses), iteration_limit=3)
    assert solution.status.tolist() == [MemberStatus.ITERATION_LIMIT] * 2
    assert solution.iterations.tolist() == [3, 3]


@pytest.mark.parametrize("fault", ["gradient", "offset", "jacobian"])
def test_the_optimum_of_another_problem_is_not_called_solved(monkeypatch, fault):
    scaled_program = solver.scaled_program

    def faulty(*arguments):
        program, units = scaled_program(*arguments)
        return replace(program, **{fault: getattr(program, fault) * 1.01}), units

    problem = random_problem(1, "dense", members=1)
    assert solve(problem).solved[0]
    monkeypatch.setattr(solver, "scaled_program", faulty)
    assert solve(problem).status[0] is MemberStatus.NUMERICAL


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gradient": [1.0, np.nan]}, r"gradient is nan at \[1\]"),
        ({"gradient": 1.0}, r"gradient has shape \(\), but needs"),
        ({"start": np.zeros(3)}, "too few for the 3 states"),
        ({"control_low": np.inf}, "control_low is inf"),
        ({"control_high": np.ones(3)}, r"control_high has shape \(3,\), which does not fit"),
        ({"gradient": np.ones((0, 4, 2))}, "0 members"),
        ({"hessian": np.diag([1.0, -1.0])}, "hessian is not positive semidefinite"),
        ({"hessian": [[1.0, 2.0], [2.0, 1.0]]}, "hessian is not positive semidefinite"),
        ({"equalities": Constraints([[1.0, 1.0]], np.inf)}, "equalities.bound is inf"),
    ],
)
def test_a_malformed_problem_is_refused_with_the_place(change, message):
    with pytest.raises(ValueError, match=message):
        solve(replace(one_stage([1.0, 1.0], 0.0, 1.0), **change))


@pytest.mark.parametrize("option", [{"tolerance": 0}, {"barrier": -1}, {"iteration_limit": 0}])
def test_an_invalid_option_is_refused(option):
    with pytest.raises(ValueError, match="must lie between"):
        solve(one_stage([1.0], 0.0, 1.0), **option)
