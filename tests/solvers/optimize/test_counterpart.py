"""Robust counterparts, against a published optimum and an LP over every vertex of the set."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from gridwright_solvers.optimize.affine import total
from gridwright_solvers.optimize.counterpart.model import Objectives, RobustModel
from gridwright_solvers.optimize.counterpart.search import solve
from tests.solvers.methods.decision_rules.days import vertices


def test_the_inventory_case_of_ben_tal_and_others():
    season = 1 + 0.5 * np.sin(np.pi * np.arange(24) / 12)
    model, stock, costs, by_plant = RobustModel(), 500.0, [], [[], [], []]
    demands = model.budget(24, 200 * season, 200 * season)
    for period, demand in enumerate(demands):
        for price, made in zip((1, 1.5, 2), by_plant, strict=True):
            made.append(model.variable(0, 567))
            model.adapt(made[-1], demands[:period])
            costs.append(price * season[period] * made[-1])
        stock += total(made[-1] for made in by_plant) - 1000 * season[period]
        stock -= model.deviation(demand)
        model.at_most(500, stock)
        model.at_most(stock, 2000)
    for made in by_plant:
        model.at_most(total(made), 13_600)
    result = solve(model, Objectives(model.worst_case(total(costs))))
    assert result.cost == pytest.approx(44_272.83, abs=0.005)
    assert result.optimal


@pytest.mark.parametrize("kept", [1.0, 0.9])
@pytest.mark.parametrize("budget", [0.5, 1, 2, 2.5, 6])
@pytest.mark.parametrize("seed", range(3))
def test_running_sums_have_the_optimum_of_a_program_over_all_vertices(seed, budget, kept):
    """A leaky tank takes an uncertain inflow, and a rule in that inflow pumps some out for pay."""
    random, count = np.random.default_rng(seed), 6
    rise, fall, pay = random.uniform(0.2, 1.5, (3, count))
    model, level, earned = RobustModel(), 1.0, []
    for inflow, price in zip(model.budget(budget, rise, fall), pay, strict=True):
        model.adapt(pumped := model.variable(0, 4), [inflow])
        after = model.variable(0, 2.5)
        model.follow([after.index])
        model.equal(after, kept * level + 2 + model.deviation(inflow) - pumped)
        level = after
        earned.append(price * pumped)
    result = solve(model, Objectives(model.worst_case(-total(earned))))

    # The columns are the rules' constants, their slopes, and the worst cost.
    left = np.tril(kept ** np.subtract.outer(np.arange(count), np.arange(count)).clip(min=0))
    rows, limits = [], []
    for inflow in vertices(rise, fall, budget):
        pumped = np.hstack([np.eye(count), np.diag(inflow), np.zeros((count, 1))])
        unpumped = left @ (2 + inflow) + kept ** np.arange(1, count + 1)
        rows += [pumped, -pumped, left @ pumped, -left @ pumped, [-pay @ pumped - np.eye(13)[-1]]]
        limits += [[4] * count, [0] * count, unpumped, 2.5 - unpumped, [0]]
    listed = linprog(np.eye(13)[-1], np.vstack(rows), np.concatenate(limits), bounds=(None, None))
    assert result.cost == pytest.approx(listed.fun, abs=1e-6)


def test_the_second_solve_takes_the_least_expected_cost_at_the_same_worst():
    # Any rule from "buy 3" to "buy what is needed" costs 3 at worst; the latter is nominally 2.
    model = RobustModel()
    (need,) = model.budget(1, [1], [2])
    model.adapt(bought := model.variable(0, 10), [need])
    model.at_most(2 + model.deviation(need), bought)
    worst = model.worst_case(bought)
    for sign, expected in ((1, 2), (-1, 3)):
        solution = solve(model, Objectives(worst, sign * bought)).solution
        assert (solution.nominal([bought]), solution.highest([bought])) == pytest.approx(
            (expected, 3)
        )


def test_slacks_are_minimised_by_rank_whatever_they_cost():
    for first, second in itertools.permutations(range(2)):
        model = RobustModel()
        slacks = model.variable(0, 5), model.variable(0, 5)
        model.add_slack((first,), slacks[0])
        model.add_slack((second,), slacks[1])
        model.at_most(7, total(slacks))
        result = solve(model, Objectives(model.worst_case(1e6 * slacks[0])))
        assert result.solution.nominal(slacks) == pytest.approx(
            [2, 5] if first < second else [5, 2]
        )


def test_an_infeasible_model_has_no_result():
    model = RobustModel()
    (need,) = model.budget(1, [1], [1])
    model.equal(fixed := model.variable(), model.deviation(need))
    assert solve(model, Objectives(model.worst_case(fixed))) is None
