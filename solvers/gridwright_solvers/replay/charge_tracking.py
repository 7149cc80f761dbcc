"""How the default controller keeps stores on their planned path, and when it lets them leave it."""

import math

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.capabilities import Storage
from gridwright_solvers.devices.device import Kind
from gridwright_solvers.microgrid.plan import Plan
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.replay.slot_dispatch import SlotDispatch
from gridwright_solvers.site.schedule import GRID, Carrier

_SMALL_KW = 1e-4


class ChargeTracker:
    """Each store heads for its planned energy.

    It leaves that path rather than import for a surplus that did not come, or export for a load
    that did not. It never falls so far behind that a car or a flexible load goes short.

    Under a demand charge, stored energy is the insurance against a new peak, and import below the
    peak is the cheap way to keep it. While it is scarce, a store gives no more than planned, and
    the most efficient battery does catch up from the grid.
    """

    def __init__(self, site: Site, plan: Plan) -> None:
        self._plan, self._rows = plan, plan.schedule.rows
        stores = site.storage
        self._ratings = {name: store.rating for name, store in stores.items()}
        self._on_power = sorted(
            (name for name, store in stores.items() if store.carrier is Carrier.POWER),
            key=lambda name: -self._ratings[name].round_trip,
        )
        self._batteries = [name for name in self._on_power if stores[name].kind is Kind.STORE]
        self._has_demand_charge = bool(site.connection.demand_charges)
        loads = [
            self._rows[n].power_kw.mean() for n, d in site.devices.items() if d.kind is Kind.LOAD
        ]
        self._daily_load_kwh = -24 * float(sum(loads))
        self._room_kwh = {name: _room_kwh(site, plan, name, s) for name, s in stores.items()}

    def steer(self, dispatch: SlotDispatch, price: float) -> None:
        """Expects the plants at their planned output, so `dispatch.power_kw` is the surplus."""
        for name in self._ratings:
            self._head_for_path(dispatch, name)
        if dispatch.present.connection.down:
            # What the plan meant to trade is gone, and fuel is not burnt to fill a store.
            _slow_down(dispatch, self._on_power[::-1], max(-dispatch.power_kw, 0))
            _slow_down(dispatch, self._on_power, -max(dispatch.power_kw, 0))
        else:
            self._answer_surprises(dispatch, price + dispatch.present.connection.import_fee)

    def _answer_surprises(self, dispatch: SlotDispatch, import_price: float) -> None:
        slot, stores, insuring = dispatch.present.slot, self._on_power, self._insures(dispatch)
        grid_kw = self._rows[GRID].power_kw.item(slot)
        planned_kw = {name: self._rows[name].power_kw.item(slot) for name in stores}
        imports, spare_plant_kw = (
            grid_kw > _SMALL_KW,
            dispatch.footroom_kw(dispatch.named(Kind.PLANT)),
        )

        # Energy above the path is kept back at first, so that it is not poured into another store.
        extra_kw = {
            n: -dispatch.set(n, min(dispatch.level_kw[n], max(planned_kw[n], 0))) for n in stores
        }
        if not (imports and min(planned_kw.values(), default=0) < -_SMALL_KW):
            exempt = self._batteries[:1] if insuring else []
            _slow_down(
                dispatch, [n for n in stores[::-1] if n not in exempt], max(-dispatch.power_kw, 0)
            )
        self._fill_the_best_first(dispatch)
        for name, kw in extra_kw.items():
            if not (imports and (insuring or import_price < self._ratings[name].wear_per_kwh)):
                dispatch.move(name, kw)
        _slow_down(dispatch, stores, -max(dispatch.power_kw - max(-grid_kw, 0) - spare_plant_kw, 0))

        if abs(grid_kw) <= _SMALL_KW and spare_plant_kw <= _SMALL_KW:
            # The plan had the stores keep the meter at zero, so they follow the load.
            working = [name for name in stores if abs(planned_kw[name]) > _SMALL_KW]
            working = list(dict.fromkeys(self._batteries + working)) if working else []
            dispatch.share_out(
                working, min(-dispatch.power_kw, 0) if insuring else -dispatch.power_kw
            )
        if import_price < 0 and self._plan.expected_price_per_kwh.item(slot) < 0:
            # The plan has seen this price, and knows best where to put the stores' room.
            for name in self._ratings:
                dispatch.narrow(name, dispatch.level_kw[name], math.inf)

    def _insures(self, dispatch: SlotDispatch) -> bool:
        """There is a demand charge, and the batteries hold less than a day's load."""
        held_kwh = (dispatch.reach[n].idle_kwh - self._ratings[n].min_kwh for n in self._batteries)
        return self._has_demand_charge and sum(held_kwh) < self._daily_load_kwh

    def _fill_the_best_first(self, dispatch: SlotDispatch) -> None:
        """A plan fills a wasteful battery when it expects enough for all. Once behind, it erred."""
        for rank, name in enumerate(self._batteries):
            if dispatch.level_kw[name] < 0 and self._is_behind(dispatch, name):
                trip = self._ratings[name].round_trip
                better = [n for n in self._batteries[:rank] if self._ratings[n].round_trip > trip]
                dispatch.move(name, -dispatch.share_out(better, dispatch.level_kw[name]))

    def _is_behind(self, dispatch: SlotDispatch, name: str) -> bool:
        gain_kwh = self._ratings[name].gain_kwh(dispatch.level_kw[name], dispatch.present.hours)
        return dispatch.reach[name].idle_kwh + gain_kwh < self._path_kwh(dispatch, name) - _SMALL_KW

    def _path_kwh(self, dispatch: SlotDispatch, name: str) -> float:
        energy_kwh = self._rows[name].energy_kwh
        assert energy_kwh is not None
        return energy_kwh.item(dispatch.present.slot)

    def _head_for_path(self, dispatch: SlotDispatch, name: str) -> None:
        slot, hours = dispatch.present.slot, dispatch.present.hours
        rating, reach = self._ratings[name], dispatch.reach[name]
        lacking_kwh = self._path_kwh(dispatch, name) - reach.idle_kwh
        fullest_kw = rating.level_kw(lacking_kwh + self._room_kwh[name].item(slot), hours)
        dispatch.narrow(name, fullest_kw, reach.safe_kw)
        dispatch.set(name, rating.level_kw(lacking_kwh, hours))


def _slow_down(dispatch: SlotDispatch, stores: list[str], by_kw: float) -> None:
    """Move stores in turn toward idle, and no further, until together they have moved `by_kw`."""
    for name in stores:
        if by_kw * (level_kw := dispatch.level_kw[name]) < 0:
            by_kw -= dispatch.move(name, by_kw if abs(by_kw) < abs(level_kw) else -level_kw)


def _room_kwh(site: Site, plan: Plan, name: str, store: Storage) -> Floats:
    """How far above its path a store can be, and still take what the plan must put into it later.

    That is import at a negative price, and the output of a unit that cannot be turned down.
    """
    schedule, row = plan.schedule, plan.schedule.rows[name]
    assert row.energy_kwh is not None
    importing = schedule.flow_kw(GRID) > _SMALL_KW
    pressing = (plan.expected_price_per_kwh < 0) & importing
    for other, device in site.devices.items():
        if device.kind is Kind.PLANT and device.carrier is Carrier.POWER:
            running = schedule.flow_kw(other, store.carrier) > _SMALL_KW
            pressing |= running & (~importing if store.carrier is Carrier.POWER else True)
    pressing &= row.flow_kw(store.carrier) < -_SMALL_KW
    room_kwh = np.where(pressing, store.rating.capacity_kwh - row.energy_kwh, np.inf)
    return np.maximum(np.minimum.accumulate(room_kwh[::-1])[::-1], 0)
