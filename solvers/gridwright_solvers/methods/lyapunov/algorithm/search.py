"""Solve a slot's problem: by one sweep where it is convex, and otherwise by branch and bound."""

from collections.abc import Sequence
from heapq import heappop, heappush
from math import inf

from gridwright_solvers.methods.lyapunov.algorithm.merit_order import allocate, merit_order
from gridwright_solvers.methods.lyapunov.algorithm.slot import (
    ROUNDING_KW,
    Decision,
    SlotData,
    cost_per_hour,
)
from gridwright_solvers.methods.lyapunov.algorithm.store import (
    CommonTangent,
    SlotStore,
    cost_segments,
)
from gridwright_solvers.methods.lyapunov.algorithm.sweep import sweep

MOST_BRANCHES = 4096
"""After so many nodes, branch and bound returns its best solution. Ten stores never need them."""

_ROUNDING_SHARE = 1e-12


def solve_slot(stores: Sequence[SlotStore], slot: SlotData) -> Decision:
    """Return the cheapest decision within the grid's limits, or else the one nearest to them.

    On a tie the stores' total stays nearest to rest, and the least is curtailed.

    Stores at a negative price have costs that are not convex, and choosing their directions under a
    limit contains the partition problem. So they enter by their convex hulls, and only a store that
    ends up between charging and discharging is tried both ways. The result is exact unless that
    takes `MOST_BRANCHES` nodes; it keeps every limit even then.
    """
    least_kw = most_kw = rest_kw = 0.0
    for _, low_kw, high_kw, _, _, _, _ in stores:
        least_kw += low_kw
        most_kw += high_kw
        rest_kw += low_kw if low_kw > 0 else high_kw if high_kw < 0 else 0.0

    hours, net_kw, _, _, _, free_kw, fee_in, fee_out, top_kw, out_kw, peak_kw, _, _, _, _ = slot
    if peak_kw < top_kw and net_kw - rest_kw < top_kw:
        top_kw = peak_kw if peak_kw > net_kw - rest_kw else net_kw - rest_kw
    bottom_kw = -out_kw
    if net_kw - most_kw >= top_kw:
        return Decision([store.most_kw for store in stores], 0.0)
    if net_kw + free_kw - least_kw <= bottom_kw:
        return Decision([store.least_kw for store in stores], free_kw)

    # A feed-in bonus above the import fee makes the bill concave at zero, and convex on each side.
    if fee_in + fee_out < 0 and bottom_kw < 0 < top_kw:
        return _search(stores, slot, rest_kw, [(0.0, top_kw), (bottom_kw, 0.0)])
    if len(stores) != 1:
        return _search(stores, slot, rest_kw, [(bottom_kw, top_kw)])
    # A single store's segments are taken in their own order, so they need not be convex.
    segments = cost_segments(stores[0], hours)
    power_kw, curtailed_kw = sweep(segments, least_kw, most_kw, rest_kw, slot, bottom_kw, top_kw)
    return Decision([power_kw], curtailed_kw)


def _search(
    stores: Sequence[SlotStore],
    slot: SlotData,
    rest_kw: float,
    ranges: Sequence[tuple[float, float]],
) -> Decision:
    """Run best-first branch and bound over `ranges` of the exchange and the stores' directions."""
    pending = [(-inf, order, stores, metered) for order, metered in enumerate(ranges)]
    best, best_rank, to_beat = Decision([], 0.0), (inf, inf, inf), inf
    for branch in range(1, MOST_BRANCHES):
        if not pending or pending[0][0] >= to_beat:
            break
        _, _, narrowed, metered = heappop(pending)
        relaxed = _relaxed(narrowed, slot, rest_kw, *metered)
        if relaxed is None:
            continue
        decision, fractional = relaxed
        if branch == 1 and not fractional and not pending:
            return decision

        cost = cost_per_hour(stores, slot, rest_kw, decision)
        rank = (cost, abs(sum(decision.powers_kw) - rest_kw), decision.curtailed_kw)
        if rank < best_rank:
            best, best_rank, to_beat = decision, rank, cost - _ROUNDING_SHARE * abs(cost)
        if fractional:
            index, tangent = fractional
            power_kw = decision.powers_kw[index]
            bound = cost - _gap_above_tangent(tangent, stores[index], power_kw, slot.hours)
            for order, directed in enumerate(_branch_on_direction(narrowed, index), 2 * branch):
                heappush(pending, (bound, order, directed, metered))
    return best


def _relaxed(
    stores: Sequence[SlotStore], slot: SlotData, rest_kw: float, bottom_kw: float, top_kw: float
) -> tuple[Decision, tuple[int, CommonTangent] | None] | None:
    """Solve the convex relaxation, or return None if it is infeasible.

    Beside the decision comes the index and tangent of a store that it leaves between charging and
    discharging, if there is one.
    """
    least_kw = most_kw = 0.0
    for store in stores:
        least_kw += store.least_kw
        most_kw += store.most_kw
    net_kw = slot.net_demand_kw
    if net_kw - most_kw > top_kw or net_kw + slot.curtailable_kw - least_kw < bottom_kw:
        return None

    segments, shares, tangents = merit_order(stores, slot.hours)
    total_kw, curtailed_kw = sweep(segments, least_kw, most_kw, rest_kw, slot, bottom_kw, top_kw)
    powers_kw = allocate(total_kw, stores, segments, shares)
    # Remove rounding errors, which would show an idle store as running, or beyond its limit.
    for index, store in enumerate(stores):
        power_kw = 0.0 if -ROUNDING_KW < powers_kw[index] < ROUNDING_KW else powers_kw[index]
        if power_kw > store.most_kw:
            power_kw = store.most_kw
        powers_kw[index] = store.least_kw if power_kw < store.least_kw else power_kw

    decision = Decision(powers_kw, curtailed_kw)
    # A tangent has one price, and such segments fill in turn, so at most one is partly used.
    for index, tangent in tangents.items():
        if tangent.from_kw + ROUNDING_KW < powers_kw[index] < tangent.to_kw - ROUNDING_KW:
            return decision, (index, tangent)
    return decision, None


def _branch_on_direction(
    stores: Sequence[SlotStore], index: int
) -> tuple[list[SlotStore], list[SlotStore]]:
    """Return the stores with the one at `index` held to charging, and held to discharging.

    Identical stores can swap roles, so it is enough to let the first ones in the list discharge.
    """
    fractional = stores[index]
    charging, discharging = fractional._replace(most_kw=0.0), fractional._replace(least_kw=0.0)
    twins = [place for place, store in enumerate(stores) if store == fractional]
    return (
        [charging if at >= index and at in twins else store for at, store in enumerate(stores)],
        [discharging if at <= index and at in twins else store for at, store in enumerate(stores)],
    )


def _gap_above_tangent(
    tangent: CommonTangent, store: SlotStore, power_kw: float, hours: float
) -> float:
    """Return how far the store's true cost per hour lies above its convex hull."""
    price, from_kw, _ = tangent
    on_tangent = store.cost_per_hour(from_kw, hours) + price * (power_kw - from_kw)
    return store.cost_per_hour(power_kw, hours) - on_tangent
