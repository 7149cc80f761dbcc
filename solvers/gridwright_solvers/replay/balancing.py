"""The physics of one slot, the same for every method."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from gridwright_solvers.devices.device import Kind, Setpoint
from gridwright_solvers.replay.observation import Observation
from gridwright_solvers.replay.offers import Offer, clear
from gridwright_solvers.replay.slot_dispatch import SLACK_KW, SlotDispatch
from gridwright_solvers.site.schedule import GRID, NEGLIGIBLE_KW, SPILL, Carrier

_NOTICEABLE_KW = 1e-3
_MOST_PASSES = 30

# How reluctantly each means is used, for each kW that it moves.
_FREELY, _PLANT, _STORE, _CURTAIL, _DUMP = 1.0, 10.0, 100.0, 200.0, 400.0
_STRAND, _SHED_HEAT, _SHED_LOAD, _OVERFLOW = 1e4, 1e6, 1e8, 1e11


class _Harm(NamedTuple):
    """What balancing leaves open, in kW, the worst first."""

    surplus: float
    load: float
    heat: float
    errands: float

    def is_less_than(self, other: "_Harm") -> bool:
        gaps = (mine - theirs for mine, theirs in zip(self, other, strict=True))
        return next((gap < 0 for gap in gaps if abs(gap) > NEGLIGIBLE_KW), False)


class Balancing:
    """Clips what is impossible, then balances: the grid first, then whatever is flexible.

    A unit is started or stopped against the controller's word only to lessen what is left open
    after that. The rest is `unserved` or `spill`.
    """

    def __init__(self, present: Observation, asked: Mapping[str, Setpoint]) -> None:
        self._present, self._site, self._limits = present, present.site, present.connection
        self._asked = asked
        self.dispatch = self._balanced({})
        switched: dict[str, int] = {}
        while max(harm := self._harm(self.dispatch)) > NEGLIGIBLE_KW:
            trials = ((units, self._balanced(units)) for units in self._switchings(switched, harm))
            better = next((each for each in trials if self._harm(each[1]).is_less_than(harm)), None)
            if better is None:
                break
            switched, self.dispatch = better

    @property
    def grid_kw(self) -> float:
        return self._grid_kw(self.dispatch)

    @property
    def intervened(self) -> bool:
        """Some device ended away from what was asked of it."""
        dispatch = self.dispatch
        for name, reach in dispatch.reach.items():
            asked = self._asked.get(name) or Setpoint(
                reach.high_kw if self._site.devices[name].is_given else 0.0
            )
            moved_kw = abs(dispatch.level_kw[name] - asked.level_kw)
            if moved_kw > _NOTICEABLE_KW or reach.units_on != asked.units_on:
                return True
        return False

    def _grid_kw(self, dispatch: SlotDispatch) -> float:
        return min(
            max(-dispatch.power_kw, -self._limits.export_limit_kw), self._limits.import_limit_kw
        )

    def _balanced(self, switched: Mapping[str, int]) -> SlotDispatch:
        dispatch = SlotDispatch(self._present)
        for name, setpoint in self._asked.items():
            if name != SPILL:
                dispatch.commit(name, setpoint)
            elif self._site.dump_power:
                dispatch.dump_kw = max(-setpoint.level_kw, 0)
        dumped_heat_kw = max(dispatch.heat_kw, 0) * self._site.dump_heat
        for name, units_on in switched.items():
            dispatch.commit(name, dispatch.setpoint(name)._replace(units_on=units_on))
        # Each pass takes losses as linear, and so is a step of Newton's method.
        for _ in range(_MOST_PASSES if self._site.losses else 1):
            lacking_kw, before = (
                -dispatch.power_kw - self._grid_kw(dispatch),
                dict(dispatch.level_kw),
            )
            heat_kw = dispatch.heat_kw - dumped_heat_kw
            if max(abs(lacking_kw), abs(heat_kw), *self._owed_kw(dispatch)) < SLACK_KW / 100:
                break
            offers = [*self._offers(dispatch), Offer("", dumped_heat_kw, 0.0, heat=-1)]
            offers = [offer for offer in offers if offer.width_kw > 0]
            dispatch.take(offers, clear(offers, lacking_kw, -dispatch.heat_kw))
            if all(abs(dispatch.level_kw[name] - kw) < SLACK_KW for name, kw in before.items()):
                break
        return dispatch

    def _offers(self, dispatch: SlotDispatch) -> Iterator[Offer]:
        site, span_kw, grid_kw = self._site, dispatch.span_kw(), self._grid_kw(dispatch)
        for carrier in Carrier:
            for kind in (Kind.RENEWABLE, Kind.PLANT, Kind.STORE, Kind.DEFERRABLE):
                names = [name for name in dispatch.named(kind, carrier) if not self._is_held(name)]
                for rank, name in enumerate(names):
                    yield from self._moves(dispatch, name, rank / len(names))
        yield Offer(GRID, min(self._limits.import_limit_kw - grid_kw, span_kw), 0.0, power=1)
        yield Offer(GRID, min(self._limits.export_limit_kw + grid_kw, span_kw), 0.0, power=-1)
        yield Offer(SPILL, dispatch.dump_kw, _FREELY / 2, power=1, level=-1)
        yield Offer("", span_kw, _SHED_LOAD, power=1)
        yield Offer("", span_kw, _DUMP if site.dump_power else _OVERFLOW, power=-1)
        if any(reach.heat_ratio for reach in dispatch.reach.values()):
            yield Offer("", span_kw, _SHED_HEAT, heat=1)
            yield Offer("", span_kw, 3 * _FREELY if site.dump_heat else _OVERFLOW, heat=-1)

    def _moves(self, dispatch: SlotDispatch, name: str, rank: float) -> Iterator[Offer]:
        """The cheapest of a kind is raised first, and lowered last."""
        device, reach, level_kw = (
            self._site.devices[name],
            dispatch.reach[name],
            dispatch.level_kw[name],
        )
        if device.kind is Kind.RENEWABLE:
            up, down = _FREELY, _CURTAIL
        elif device.kind is Kind.PLANT:
            up = down = _PLANT if device.carrier is Carrier.POWER else _FREELY
        else:
            up = down = _STORE
        safe_kw = min(max(reach.safe_kw, reach.low_kw), reach.high_kw)
        yield dispatch.offer(name, max(safe_kw - level_kw, 0), up + rank)
        yield dispatch.offer(name, reach.high_kw - max(safe_kw, level_kw), _STRAND)
        yield dispatch.offer(name, min(safe_kw - level_kw, 0), -_STRAND / 2)
        yield dispatch.offer(name, reach.low_kw - min(safe_kw, level_kw), down + 1 - rank)

    def _is_held(self, name: str) -> bool:
        return name in self._asked and self._asked[name].held

    def _owed_kw(self, dispatch: SlotDispatch) -> list[float]:
        """By how much each errand draws less than it must, and could."""
        return [
            max(dispatch.level_kw[name] - max(reach.safe_kw, reach.low_kw), 0)
            for name, reach in dispatch.reach.items()
            if not self._is_held(name)
        ]

    def _harm(self, dispatch: SlotDispatch) -> _Harm:
        power_kw, site = dispatch.power_kw + self._grid_kw(dispatch), self._site
        surplus_kw = max(power_kw, 0) * (not site.dump_power)
        surplus_kw += max(dispatch.heat_kw, 0) * (not site.dump_heat)
        owed_kw = math.fsum(self._owed_kw(dispatch))
        return _Harm(surplus_kw, max(-power_kw, 0), max(-dispatch.heat_kw, 0), owed_kw)

    def _switchings(self, switched: dict[str, int], harm: _Harm) -> Iterator[dict[str, int]]:
        """Against a surplus one unit fewer, dearest first; else one more, cheapest first."""
        plants, step = self.dispatch.named(Kind.PLANT), -1 if harm.surplus > NEGLIGIBLE_KW else 1
        for name in plants[::step]:
            reach = self.dispatch.reach[name]
            if 0 <= reach.units_on + step <= len(reach.units):
                yield switched | {name: reach.units_on + step}
