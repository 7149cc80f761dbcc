"""The cheapest use of what is running in one slot, at that slot's prices."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from gridwright_solvers.devices.device import Kind
from gridwright_solvers.market.prices import POSITION, ZERO, PriceStep, price_segments
from gridwright_solvers.replay.offers import Offer, clear
from gridwright_solvers.replay.slot_dispatch import SlotDispatch
from gridwright_solvers.site.schedule import GRID, SPILL, Carrier
from gridwright_solvers.site.state import MONTHLY_PEAK

# What ranks above or below every real price, in multiples of the highest one.
_TIE, _LEAVE_PATH, _NEW_PEAK = 1e-7, 1e2, 3e3
_SHED_HEAT, _SHED_LOAD, _OVERFLOW = 1e5, 3e6, 1e8
_LOSS_PASSES = 4
_CURVE_SHARES = (0, 1 / 64, 1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1)


class Step(NamedTuple):
    """A store would move up or down by as much as `by_kw`, at `price` for each kW moved."""

    by_kw: float
    price: float


class Market(NamedTuple):
    """What the grid's energy costs beyond the connection's own figures."""

    price: float
    position_kw: float
    peak_kw: float = math.inf
    """Import above this sets a new peak."""
    dump_kw: float = 0.0
    """So much may be imported only to be dumped."""
    steps: Mapping[str, Sequence[Step]] = {}
    """For the stores that trade on the worth of their energy."""
    other_peaks_kw: Mapping[str, float] = {}
    """The same as `peak_kw` for any other demand charges that apply now, by their keys."""

    @property
    def thresholds_kw(self) -> dict[str, float]:
        """The exchange at which each of the slot's price steps lies."""
        own_kw = {ZERO: 0.0, POSITION: self.position_kw, MONTHLY_PEAK: self.peak_kw}
        return {**own_kw, **self.other_peaks_kw}


def dispatch_by_merit(dispatch: SlotDispatch, market: Market) -> None:
    """Move renewables, running units, boilers and heat pumps to their cheapest levels.

    Unless it has `steps`, a store leaves its level only to take what is worth nothing, or to avoid
    a new peak or shedding.
    """
    devices = dispatch.present.site.devices
    steered_kw = {name: kw for name, kw in dispatch.level_kw.items() if devices[name].as_storage()}
    # Each pass takes losses as linear around the answer of the one before.
    for _ in range(_LOSS_PASSES if dispatch.present.site.losses else 1):
        for name, level_kw in steered_kw.items():
            dispatch.set(name, level_kw)
        dispatch.dump_kw = 0.0
        _clear_once(dispatch, market)


def _clear_once(dispatch: SlotDispatch, market: Market) -> None:
    steps = dispatch.present.connection.price_steps
    prices = sum(abs(step.below) + abs(step.above) for step in steps if not step.is_peak)
    marginal = (
        abs(r.cost_per_kwh) + 2 * r.quadratic_cost * r.high_kw for r in dispatch.reach.values()
    )
    scale = abs(market.price) + prices + max(marginal, default=0) or 1.0
    span_kw = dispatch.span_kw()
    last_resorts = _last_resorts(dispatch, scale, span_kw + market.dump_kw)
    offers = [o for o in (*_devices(dispatch, market, scale), *last_resorts) if o.width_kw]
    # A peak price that outweighs all others is raised, so that stores too leave their path for it.
    steps = [
        PriceStep(s.threshold, s.below, _NEW_PEAK * scale) if s.is_peak and s.above >= scale else s
        for s in steps
    ]
    imports, exports = _grid(dispatch, market, steps, scale, span_kw)
    # Where the price falls at a step, importing and exporting at once would seem to pay.
    sides = [imports, exports] if any(s.above < s.below for s in steps) else [imports + exports]
    answers = [
        (offers + s, clear(offers + s, -dispatch.power_kw, -dispatch.heat_kw)) for s in sides
    ]
    dispatch.take(*(min(answers, key=_cost) if len(answers) > 1 else answers[0]))


def _cost(answer: tuple[list[Offer], list[float]]) -> float:
    return math.fsum(offer.price * kw for offer, kw in zip(*answer, strict=True))


def _devices(dispatch: SlotDispatch, market: Market, scale: float) -> Iterator[Offer]:
    for name, device in dispatch.present.site.devices.items():
        reach, level_kw = dispatch.reach[name], dispatch.level_kw[name]
        if reach.low_kw == reach.high_kw:
            continue
        if storage := device.as_storage():
            # The store that wastes least is the first to give, and to take what is worth nothing.
            worth = (2 + 2 * storage.rating.round_trip) * _TIE * scale
            most = _LEAVE_PATH * scale - worth
            held = Step(reach.high_kw - level_kw, math.inf), Step(reach.low_kw - level_kw, 0.0)
            for by_kw, price in market.steps.get(name, held):
                price += math.copysign(worth, by_kw)
                yield dispatch.offer(name, by_kw, min(max(price, -most), most))
            continue
        shares = _CURVE_SHARES if reach.quadratic_cost else (0, 1)
        # Of two sources that cost the same, fuel is saved before renewables are curtailed.
        tie = 5 * _TIE * scale if device.kind is Kind.PLANT else 0.0
        for room_kw in filter(None, (reach.high_kw - level_kw, reach.low_kw - level_kw)):
            for near, far in itertools.pairwise(shares):
                middle_kw = level_kw + room_kw * (near + far) / 2
                price = reach.cost_per_kwh + 2 * reach.quadratic_cost * middle_kw + tie
                yield dispatch.offer(name, room_kw * (far - near), price if room_kw > 0 else -price)


def _last_resorts(dispatch: SlotDispatch, scale: float, span_kw: float) -> Iterator[Offer]:
    site = dispatch.present.site
    yield Offer("", span_kw, _SHED_LOAD * scale, power=1)
    if site.dump_power:
        yield Offer(SPILL, 2 * span_kw, _TIE * scale, power=-1)
    else:
        yield Offer("", span_kw, _OVERFLOW * scale, power=-1)
    if any(reach.heat_ratio for reach in dispatch.reach.values()):
        dumping = _TIE if site.may_dump(Carrier.HEAT) else _OVERFLOW
        yield Offer("", span_kw, _SHED_HEAT * scale, heat=1)
        yield Offer("", span_kw, dumping * scale, heat=-1)


def _grid(
    dispatch: SlotDispatch,
    market: Market,
    steps: list[PriceStep[float]],
    scale: float,
    span_kw: float,
) -> Iterator[list[Offer]]:
    """Yield the offers of import, and then those of export, each from zero outward."""
    grid, reaches = dispatch.present.connection, dispatch.reach.values()
    uses_kw = (max(-r.low_kw * r.power_ratio, -r.high_kw * r.power_ratio, 0) for r in reaches)
    import_kw = min(grid.import_limit_kw, sum(uses_kw) + 2 * dispatch.loss_kw + market.dump_kw)
    thresholds_kw = market.thresholds_kw
    for sign, most_kw in ((1, import_kw), (-1, min(grid.export_limit_kw, span_kw))):
        segments = price_segments(market.price, steps, thresholds_kw, sign * most_kw)
        # At a price of zero, renewables still run in place of import, and for export.
        yield [Offer(GRID, kw, sign * (price + _TIE * scale), sign) for kw, price in segments]
