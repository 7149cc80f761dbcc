"""The stage-wise solver over longer horizons, against SLSQP, and in batches.

The problem is generated from a seed: three units with quadratic costs and B-matrix losses, and a
battery, serve a daily load in quarter hours. Every timed answer is checked against another solver.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.results import Ratio, WrongAnswer, print_heading, print_row, require_same
from benchmarks.timing import in_turns
from gridwright_solvers.stagewise import BatchSolution, Constraints, Problem, solve
from tests.solvers.stagewise.problems import sliced, storage_problem
from tests.solvers.stagewise.reference import Flat

ROUNDS = 7
HOURS = 0.25
AGREEMENT = 1e-6
LOSSES = 1e-2 * np.array([[0.30, 0.05, 0.02], [0.05, 0.90, 0.03], [0.02, 0.03, 1.20]])


def dispatch(slots: int, members: int = 1) -> Problem:
    """z is the stored energy, three outputs, charge and discharge.

    Power is in units of 100 MW and money in thousands, since SLSQP does no scaling of its own.
    """
    rng, lead = np.random.default_rng(0), (members, slots)
    load = 7.5 - 2 * np.cos(np.arange(slots) * 2 * np.pi / 96) + 0.3 * rng.normal(size=lead)
    curvature = np.zeros((1, 6, 6))
    curvature[0, 1:4, 1:4] = -2 * LOSSES

    def each(values: Any) -> Any:
        return np.broadcast_to(np.asarray(values, dtype=float), (*lead, *np.shape(values)))

    return Problem(
        start=np.full((members, 1), 2.0),
        dynamics=each([[1, 0, 0, 0, 0.97 * HOURS, -HOURS / 0.97]]),
        drift=each([0]),
        gradient=each([0, 0.792, 0.785, 0.797, 0, 0.002]) * HOURS,
        hessian=each(np.diag([0, 0.01562, 0.0194, 0.0482, 0, 0])) * 2 * HOURS,
        control_low=each([1.5, 1.0, 0.5, 0, 0]),
        control_high=each([6, 4, 2, 1, 1]),
        state_low=each([0.4]),
        state_high=each([4]),
        equalities=Constraints(each([[0, 1, 1, 1, -1, 1]]), load[..., None], each(curvature)),
        inequalities=Constraints(each(np.zeros((0, 6))), each([])),
        final_gradient=np.full((members, 1), -0.95),
        final_hessian=np.zeros((members, 1, 1)),
    )


def agreed(costs: Any, expected: Any) -> float:
    require_same("the cost", costs, expected, share=AGREEMENT)
    return float(np.max(np.abs(np.divide(costs, expected) - 1)))


def gap_to_highs(problem: Problem, solution: BatchSolution) -> float:
    """No point does better than the best along the tangents of a convex cost and of the losses."""
    flat = Flat(problem, 0)
    point = flat.joined(solution.states[0], solution.controls[0])
    if not flat.violation(point) < AGREEMENT:
        raise WrongAnswer(f"the answer misses a constraint by {flat.violation(point)}")
    tangent, bends = (
        Flat(replace(problem, hessian=np.zeros_like(problem.hessian)), 0),
        flat.bends(point),
    )
    tangent.gradient = flat.gradient + flat.hessian @ point
    tangent.matrix, tangent.row_high = flat.matrix + bends, flat.row_high + bends @ point / 2
    bound = flat.cost(point) + tangent.gradient @ (tangent.by_highs()[1] - point)
    return agreed(solution.cost, bound)


def horizons() -> Iterator[Ratio]:
    print_heading("Slots", "Newton steps", "ms", "Ratio", "Gap to HiGHS's bound")
    for slots in (24, 96, 960):
        problems = dispatch(slots), dispatch(10 * slots)
        (short, few), (long, many) = in_turns([lambda p=p: solve(p) for p in problems], ROUNDS)
        gap = max(map(gap_to_highs, problems, (few, many)))
        print_row(
            f"{slots} and {10 * slots:,}",
            f"{few.iterations[0]} and {many.iterations[0]}",
            f"{1e3 * short:.0f} and {1e3 * long:.0f}",
            f"{long / short:.1f}",
            f"{gap:.0e}",
        )
        yield Ratio(f"Stage-wise solver: {10 * slots:,} slots / {slots}", long / short, at_most=12)


def against_slsqp() -> Ratio:
    print_heading("Slots", "ms", "SLSQP, ms", "SLSQP's steps", "Ratio", "Gap in cost")
    problem = dispatch(96)
    ways = [lambda: solve(problem), lambda: Flat(problem, 0).by_slsqp(accuracy=AGREEMENT)]
    (ours, solution), (theirs, result) = in_turns(ways, rounds=1)
    gap = agreed(solution.cost, result.fun)
    times = f"{1e3 * ours:.0f}", f"{1e3 * theirs:,.0f}"
    print_row(96, *times, result.nit, f"{theirs / ours:.0f}", f"{gap:.0e}")
    return Ratio("Stage-wise solver: SLSQP / Gridwright", theirs / ours, at_least=10)


def batches() -> None:
    print_heading(
        "Problem, 96 slots", "Members", "Newton steps", "ms a member", "One by one", "Ratio"
    )
    cases = [("The dispatch", dispatch(96, members)) for members in (10, 100)]
    for stores, members in ((1, 30), (3, 30), (8, 30)):
        problem = storage_problem(1, members=members, stages=96, stores=stores)
        cases.append((f"LP, {stores} states, {7 + 2 * stores} controls", problem))
    for name, problem in cases:
        members = len(problem.start)
        singles = [sliced(problem, [member]) for member in range(members)]
        ways = [lambda p=problem: solve(p), lambda s=singles: [solve(p).cost[0] for p in s]]
        (together, solution), (apart, costs) = in_turns(ways, rounds=2)
        agreed(solution.cost, costs)
        gap_to_highs(problem, replace(solution, cost=solution.cost[:1]))
        times = (f"{1e3 * seconds / members:.1f}" for seconds in (together, apart))
        print_row(name, members, solution.iterations.max(), *times, f"{apart / together:.1f}")


def run() -> Iterator[Ratio]:
    yield from horizons()
    yield against_slsqp()
    batches()
