"""A solver for batches of optimal-control problems, in time linear in the horizon.

It combines sequential quadratic programming (`sqp`), Mehrotra's predictor-corrector (`interior`)
and a Riccati recursion (`newton`, `riccati`). Start at `solver.solve`. Nothing here knows of sites
or devices.

Section and equation numbers in this package refer to the stochastic dynamic programming paper,
which the study `stochastic-dp` reruns: its section 3.2 and its appendices.

Array shapes use these symbols:

    B    members, that is, problems in the batch     nx   states
    T    stages                                      nu   controls
    m    constraint rows of a stage                  n    nx + nu
"""

from gridwright_solvers.stagewise.problem import Constraints, Problem
from gridwright_solvers.stagewise.solution import BatchSolution, MemberStatus
from gridwright_solvers.stagewise.solver import solve

__all__ = ["BatchSolution", "Constraints", "MemberStatus", "Problem", "solve"]

Solution, Status = BatchSolution, MemberStatus
"""The names that these had in release 0.1."""
