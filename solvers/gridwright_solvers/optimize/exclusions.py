"""Complementarity constraints: pairs of variables of which at most one may be positive.

An example is a battery's charge and discharge. Most solutions satisfy these anyway, so a pair is
enforced only after a solution violates it.
"""

import itertools

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.optimize.affine import Affine
from gridwright_solvers.optimize.lp import Lp
from gridwright_solvers.optimize.problem import MipProblem, MipSolution, Pair

ZERO = 1e-6
"""The largest value that counts as zero."""


class Exclusions:
    """Enforces a problem's exclusive pairs on an LP, as solutions violate them.

    While `branching` is true, every pair (x, y) of a violated group gets a binary b, which is
    exact:

        x <= high[x] * b,    y <= high[y] * (1 - b)

    Otherwise one variable of each violated pair is fixed at zero. That is a heuristic, which keeps
    the program linear. `binaries` maps each binary's column to its pair, and `blocking_rows` lists
    the rows that fix a variable at zero.
    """

    def __init__(self, problem: MipProblem, lp: Lp) -> None:
        self._problem, self._lp, self._groups = problem, lp, list(problem.exclusions)
        self.branching = True
        self.binaries: dict[int, Pair] = {}
        self.blocking_rows: list[int] = []
        self._last_valid = np.zeros(len(problem.low))

    def enforce(self, solution: MipSolution) -> bool:
        """Constrain the pairs that `solution` violates. Return False if it violates none."""
        violated = [self._violated(group, solution) for group in self._groups]
        if not any(violated):
            self._last_valid = solution.values
            return False
        if self.branching:
            for group, pairs in zip(list(self._groups), violated, strict=True):
                if pairs:
                    self._branch(group)
            return True
        # Keep the variable that the last valid solution uses, so that it stays feasible.
        to_block = [
            min(pair, key=lambda each: (self._last_valid[each] > ZERO, solution.values[each]))
            for pairs in violated
            for pair in pairs
        ]
        self.blocking_rows += self._lp.require([Affine({side: 1.0}) for side in to_block]).tolist()
        return True

    def binary_values(self, values: Floats) -> list[float]:
        """Return each binary's value. For a solution that predates it, infer it from its pair."""
        return [
            round(values[binary]) if binary < len(values) else float(values[one] > values[other])
            for binary, (one, other) in self.binaries.items()
        ]

    def unblock(self) -> None:
        """Release the variables that were fixed at zero."""
        self._lp.drop(self.blocking_rows)
        self.blocking_rows = []

    def _violated(self, group: list[Pair], solution: MipSolution) -> list[Pair]:
        both = solution.values[np.array(group)].min(axis=1) > ZERO
        pairs = list(itertools.compress(group, both))
        return solution.overlapping(pairs) if pairs else []

    def _branch(self, group: list[Pair]) -> None:
        self._groups.remove(group)
        binaries = self._lp.add_columns(len(group), 0, 1).tolist()
        high, rows = self._problem.high, []
        for binary, (one, other) in zip(binaries, group, strict=True):
            rows.append(Affine({one: 1.0, binary: -high[one]}))
            rows.append(Affine({other: 1.0, binary: high[other]}, -high[other]))
        self._lp.require(rows)
        self._lp.set_integer(binaries)
        self.binaries |= dict(zip(binaries, group, strict=True))
