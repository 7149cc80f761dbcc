"""Merge several stores into one marginal cost curve, and split a total power among them again."""

from collections.abc import Sequence
from itertools import pairwise

from gridwright_solvers.methods.lyapunov.algorithm.store import (
    CommonTangent,
    CostSegment,
    SlotStore,
    convex_hull,
    cost_segments,
)

Shares = Sequence[tuple[int, float]]
"""The stores that make up one segment: each one's index, and its share of the width."""

# First and last price, whether it discharges, store, width. On a tie this order has every store
# stop charging before any discharges, so that none feeds another for nothing.
_RankedSegment = tuple[float, float, bool, int, float]


def merit_order(
    stores: Sequence[SlotStore], hours: float
) -> tuple[list[CostSegment], list[Shares], dict[int, CommonTangent]]:
    """Return the joint segments by rising power, each one's shares, and tangents by store index.

    A store whose cost is not convex enters by its convex hull, and only those have a tangent.
    """
    entries: list[_RankedSegment] = []
    tangents = {}
    sloped = False
    for index, store in enumerate(stores):
        own = cost_segments(store, hours)
        if len(own) == 2 and own[1][0] < own[0][1]:
            own, tangents[index] = convex_hull(*own)
        discharges = store.least_kw >= 0
        for first, last, width_kw in own:
            entries.append((first, last, discharges, index, width_kw))
            discharges = True
            if last > first:
                sloped = True
    entries.sort()
    if sloped:
        return *_merge_sloped(entries), tangents

    segments: list[CostSegment] = []
    shares: list[Shares] = []
    for price, _, _, index, width_kw in entries:
        segments.append((price, price, width_kw))
        shares.append(((index, 1.0),))
    return segments, shares, tangents


def allocate(
    total_kw: float,
    stores: Sequence[SlotStore],
    segments: Sequence[CostSegment],
    shares: Sequence[Shares],
) -> list[float]:
    """Return each store's power when the cheapest segments make up `total_kw`."""
    powers_kw = [store.least_kw for store in stores]
    left_kw = total_kw - sum(powers_kw)
    for (_, _, width_kw), contributors in zip(segments, shares, strict=True):
        if left_kw <= 0:
            break
        taken_kw = width_kw if width_kw < left_kw else left_kw
        left_kw -= taken_kw
        for index, share in contributors:
            powers_kw[index] += share * taken_kw
    return powers_kw


def _merge_sloped(entries: Sequence[_RankedSegment]) -> tuple[list[CostSegment], list[Shares]]:
    """Cut sloped segments at every price where another starts or ends, and add up the pieces."""
    prices = sorted({price for entry in entries for price in entry[:2]})
    waiting = list(reversed(entries))
    running: list[tuple[float, int, float]] = []
    segments: list[CostSegment] = []
    shares: list[Shares] = []
    for price, next_price in pairwise([*prices, prices[-1]]):
        running = [segment for segment in running if segment[0] > price]
        while waiting and waiting[-1][0] == price:
            _, last, _, index, width_kw = waiting.pop()
            if last > price:
                running.append((last, index, width_kw / (last - price)))
            else:
                segments.append((price, price, width_kw))
                shares.append(((index, 1.0),))
        if running:
            kw_per_price = sum([segment[2] for segment in running])
            segments.append((price, next_price, kw_per_price * (next_price - price)))
            shares.append([(index, rate / kw_per_price) for _, index, rate in running])
    return segments, shares
