"""The mathematics of `lyapunov`: a newsvendor bid, then drift-plus-penalty control.

Nothing here knows of sites or devices. Equation numbers, lemmas and "Problem Three" are those of
the two-stage paper (day-ahead planning, then real-time Lyapunov scheduling of a microgrid whose
upstream grid may fail), which the study `two-stage-lyapunov` reproduces.
"""

from gridwright_solvers.methods.lyapunov.algorithm.bid import hedging_bid, newsvendor_bid
from gridwright_solvers.methods.lyapunov.algorithm.queue import (
    PriceBounds,
    StorageSpec,
    VirtualQueue,
    centred_queue,
    paper_queue,
    safe_v,
    spanning_v,
)
from gridwright_solvers.methods.lyapunov.algorithm.search import solve_slot
from gridwright_solvers.methods.lyapunov.algorithm.slot import Decision, SlotData
from gridwright_solvers.methods.lyapunov.algorithm.store import SlotStore

__all__ = [
    "Decision",
    "PriceBounds",
    "SlotData",
    "SlotStore",
    "StorageSpec",
    "VirtualQueue",
    "centred_queue",
    "hedging_bid",
    "newsvendor_bid",
    "paper_queue",
    "safe_v",
    "solve_slot",
    "spanning_v",
]
