"""A solver for batches of stage-wise problems, linear in the horizon.

SQP, Mehrotra's predictor-corrector and a Riccati sweep, after section 3.2 and the appendices of the
paper that the study `stochastic-dp` reruns. Nothing here knows of sites or devices.
"""

from gridwright_solvers.stagewise.problem import Constraints, Problem
from gridwright_solvers.stagewise.solution import Solution, Status
from gridwright_solvers.stagewise.solver import solve

__all__ = ["Constraints", "Problem", "Solution", "Status", "solve"]
