"""The mathematics of the two-stage scheme: a newsvendor bid, then drift-plus-penalty control.

Nothing here knows of sites or devices. Equation numbers are those of the paper that the study
`two-stage-lyapunov` reruns.
"""

from gridwright_solvers.methods.lyapunov.algorithm.bid import newsvendor_bid
from gridwright_solvers.methods.lyapunov.algorithm.queue import (
    PriceBounds,
    Queue,
    Storage,
    centred_queue,
    paper_queue,
    safe_v,
    spanning_v,
)
from gridwright_solvers.methods.lyapunov.algorithm.search import solve_slot
from gridwright_solvers.methods.lyapunov.algorithm.slot import Decision, Slot
from gridwright_solvers.methods.lyapunov.algorithm.store import Store

__all__ = [
    "Decision",
    "PriceBounds",
    "Queue",
    "Slot",
    "Storage",
    "Store",
    "centred_queue",
    "newsvendor_bid",
    "paper_queue",
    "safe_v",
    "solve_slot",
    "spanning_v",
]
