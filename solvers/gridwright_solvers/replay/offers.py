"""A merit order for two carriers: the cheapest offers that balance both power and heat.

It solves this linear program for the amount x (kW) that is taken of each offer:

    minimise  sum(price * x)
    where     sum(power * x) = power_kw,  sum(heat * x) = heat_kw,  0 <= x <= width_kw
"""

from collections.abc import Sequence
from operator import mul
from typing import NamedTuple

_TOLERANCE_KW = 1e-9
_MAX_ITERATIONS = 50


class Offer(NamedTuple):
    """Up to `width_kw` of an action. Each kW costs `price` and supplies `power` and `heat`."""

    name: str
    """The device or row that it moves. Empty for shedding and other imbalances."""
    width_kw: float
    price: float
    power: float = 0.0
    heat: float = 0.0
    level: float = 1.0
    """By how much each kW moves the level of `name`."""


def clear(offers: Sequence[Offer], power_kw: float, heat_kw: float) -> list[float]:
    """Return how much to take of each offer, so that they supply `power_kw` and `heat_kw`.

    The heat balance is relaxed with a price on heat, which leaves a single merit order for power.
    The search keeps one solution with too little heat (`cold`) and one with too much (`warm`), and
    tries the price at which both cost the same. When that gives nothing between them, the optimum
    is a blend of the two.
    """
    if not any(heats := [offer.heat for offer in offers]):
        return _by_merit(offers, power_kw, 0.0)
    most = 1e3 * max(abs(offer.price) for offer in offers) + 1
    cold, warm = (_by_merit(offers, power_kw, price) for price in (-most, most))
    cold_kw, warm_kw = _heat_kw(heats, cold), _heat_kw(heats, warm)
    for _ in range(_MAX_ITERATIONS):
        if not cold_kw + _TOLERANCE_KW < heat_kw < warm_kw - _TOLERANCE_KW:
            return cold if heat_kw <= cold_kw + _TOLERANCE_KW else warm
        extra_cost = sum(o.price * (w - c) for o, c, w in zip(offers, cold, warm, strict=True))
        between = _by_merit(offers, power_kw, extra_cost / (warm_kw - cold_kw))
        between_kw = _heat_kw(heats, between)
        if not cold_kw + _TOLERANCE_KW < between_kw < warm_kw - _TOLERANCE_KW:
            break
        if between_kw < heat_kw:
            cold, cold_kw = between, between_kw
        else:
            warm, warm_kw = between, between_kw
    share = (heat_kw - cold_kw) / (warm_kw - cold_kw)
    return [c + share * (w - c) for c, w in zip(cold, warm, strict=True)]


def _by_merit(offers: Sequence[Offer], power_kw: float, heat_price: float) -> list[float]:
    """Return the cheapest amounts that supply `power_kw`, with heat credited at `heat_price`.

    An offer that uses power starts out taken in full, and then supplies power by being reduced.
    """
    taken_kw, ranked = [0.0] * len(offers), []
    for index, (_, width_kw, price, power, heat, _) in enumerate(offers):
        net_price = price - heat_price * heat
        if power:
            ranked.append((net_price / power, index))
        if power < 0 or (not power and net_price < 0):
            taken_kw[index] = width_kw
            power_kw -= power * width_kw
    for _, index in sorted(ranked):
        if power_kw <= 0:
            break
        _, width_kw, _, power, _, _ = offers[index]
        size = power if power > 0 else -power
        if (moved_kw := power_kw / size) < width_kw:
            power_kw = 0.0
        else:
            moved_kw, power_kw = width_kw, power_kw - width_kw * size
        taken_kw[index] += moved_kw if power > 0 else -moved_kw
    return taken_kw


def _heat_kw(heats: list[float], taken_kw: list[float]) -> float:
    return float(sum(map(mul, heats, taken_kw)))
