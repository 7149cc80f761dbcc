"""Several stores as one: their offers in order of price, and each store's share of a total."""

from collections.abc import Sequence
from itertools import pairwise

from gridwright_solvers.methods.lyapunov.algorithm.store import (
    Bridge,
    Offer,
    Store,
    convex_offers,
    offers_of,
)

Shares = Sequence[tuple[int, float]]
"""The stores behind one offer, by their place in the list, each with its part of the width."""

# First and last price, whether it discharges, store, width. On a tie this order has every store
# stop charging before any discharges, so that none feeds another for nothing.
_Entry = tuple[float, float, bool, int, float]


def merit_order(
    stores: Sequence[Store], hours: float
) -> tuple[list[Offer], list[Shares], dict[int, Bridge]]:
    """The joint offers from the least total power to the most, and who is behind each.

    A store whose cost is not convex enters by its convex hull, and its bridge is returned.
    """
    entries: list[_Entry] = []
    bridges = {}
    sloped = False
    for index, store in enumerate(stores):
        own = offers_of(store, hours)
        if len(own) == 2 and own[1][0] < own[0][1]:
            own, bridges[index] = convex_offers(*own)
        discharges = store.least_kw >= 0
        for first, last, width_kw in own:
            entries.append((first, last, discharges, index, width_kw))
            discharges = True
            if last > first:
                sloped = True
    entries.sort()
    if sloped:
        return *_overlaid(entries), bridges

    offers: list[Offer] = []
    shares: list[Shares] = []
    for price, _, _, index, width_kw in entries:
        offers.append((price, price, width_kw))
        shares.append(((index, 1.0),))
    return offers, shares, bridges


def share_out(
    total_kw: float, stores: Sequence[Store], offers: Sequence[Offer], shares: Sequence[Shares]
) -> list[float]:
    """Each store's power when the cheapest offers make up `total_kw`."""
    powers_kw = [store.least_kw for store in stores]
    left_kw = total_kw - sum(powers_kw)
    for (_, _, width_kw), behind in zip(offers, shares, strict=True):
        if left_kw <= 0:
            break
        taken_kw = width_kw if width_kw < left_kw else left_kw
        left_kw -= taken_kw
        for index, share in behind:
            powers_kw[index] += share * taken_kw
    return powers_kw


def _overlaid(entries: Sequence[_Entry]) -> tuple[list[Offer], list[Shares]]:
    """Cuts sloped offers at every price where another starts or ends, and adds up the pieces."""
    prices = sorted({price for entry in entries for price in entry[:2]})
    waiting = list(reversed(entries))
    running: list[tuple[float, int, float]] = []
    offers: list[Offer] = []
    shares: list[Shares] = []
    for price, next_price in pairwise([*prices, prices[-1]]):
        running = [offer for offer in running if offer[0] > price]
        while waiting and waiting[-1][0] == price:
            _, last, _, index, width_kw = waiting.pop()
            if last > price:
                running.append((last, index, width_kw / (last - price)))
            else:
                offers.append((price, price, width_kw))
                shares.append(((index, 1.0),))
        if running:
            kw_per_price = sum([offer[2] for offer in running])
            offers.append((price, next_price, kw_per_price * (next_price - price)))
            shares.append([(index, rate / kw_per_price) for _, index, rate in running])
    return offers, shares
