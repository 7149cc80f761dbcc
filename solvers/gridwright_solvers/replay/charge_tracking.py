"""State-of-charge tracking: how the default controller runs storage against the plan."""

import math

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.capabilities import Storage
from gridwright_solvers.devices.device import Kind
from gridwright_solvers.microgrid import Plan, Site
from gridwright_solvers.replay.slot_dispatch import SlotDispatch
from gridwright_solvers.site import Carrier
from gridwright_solvers.site.schedule import GRID

_SMALL_KW = 1e-4


class ChargeTracker:
    """Sets each store's power so that it reaches its planned energy at the end of the slot.

    It departs from that rather than import for a surplus that did not come, or export for a load
    that did not. It never falls so far behind that a car or a flexible load misses its deadline.

    Under a demand charge, stored energy protects against a new peak, and import below the peak is
    the cheap way to keep it. So while that energy is scarce, a store discharges no more than
    planned, and the most efficient battery does catch up from the grid.
    """

    def __init__(self, site: Site, plan: Plan) -> None:
        self._plan, self._rows = plan, plan.schedule.rows
        stores = site.storage
        self._ratings = {name: store.rating for name, store in stores.items()}
        self._on_power = sorted(
            (name for name, store in stores.items() if store.carrier is Carrier.POWER),
            key=lambda name: -self._ratings[name].round_trip,
        )
        """The stores of electric energy, the most efficient first."""
        self._batteries = [name for name in self._on_power if stores[name].kind is Kind.STORE]
        self._has_demand_charge = bool(site.connection.demand_charges)
        loads = [name for name, device in site.devices.items() if device.kind is Kind.LOAD]
        self._daily_load_kwh = -24 * float(sum(self._rows[n].power_kw.mean() for n in loads))
        self._room_kwh = {name: _room_kwh(site, plan, name, s) for name, s in stores.items()}

    def track(self, dispatch: SlotDispatch, price: float) -> None:
        """Set the stores' levels, given the slot's real-time `price`.

        Plants must be at their planned output, so that `dispatch.power_kw` is the surplus.
        """
        for name in self._ratings:
            self._aim_at_plan(dispatch, name)
        if dispatch.grid.down:
            # The planned import and export are impossible, and no fuel is burnt to charge a store.
            _toward_idle(dispatch, self._on_power[::-1], max(-dispatch.power_kw, 0))
            _toward_idle(dispatch, self._on_power, -max(dispatch.power_kw, 0))
        else:
            self._correct_for_errors(dispatch, price + dispatch.grid.import_fee)

    def _correct_for_errors(self, dispatch: SlotDispatch, import_price: float) -> None:
        """Correct the stores' levels for loads and renewables that differ from the forecast."""
        slot, stores, scarce = dispatch.slot, self._on_power, self._is_energy_scarce(dispatch)
        grid_kw = self._rows[GRID].power_kw.item(slot)
        planned_kw = {name: self._rows[name].power_kw.item(slot) for name in stores}
        imports = grid_kw > _SMALL_KW
        spare_plant_kw = dispatch.footroom_kw(dispatch.named(Kind.PLANT))

        # Unplanned discharge is held back at first, so that it does not charge another store.
        extra_kw = {
            n: -dispatch.set(n, min(dispatch.level_kw[n], max(planned_kw[n], 0))) for n in stores
        }
        if not (imports and min(planned_kw.values(), default=0) < -_SMALL_KW):
            exempt = self._batteries[:1] if scarce else []
            reduced = [name for name in stores[::-1] if name not in exempt]
            _toward_idle(dispatch, reduced, max(-dispatch.power_kw, 0))
        self._charge_efficient_first(dispatch)
        for name, kw in extra_kw.items():
            if not (imports and (scarce or import_price < self._ratings[name].wear_per_kwh)):
                dispatch.move(name, kw)
        surplus_kw = dispatch.power_kw - max(-grid_kw, 0) - spare_plant_kw
        _toward_idle(dispatch, stores, -max(surplus_kw, 0))

        if abs(grid_kw) <= _SMALL_KW and spare_plant_kw <= _SMALL_KW:
            # The plan had the stores keep the meter at zero, so they follow the load.
            active = [name for name in stores if abs(planned_kw[name]) > _SMALL_KW]
            active = list(dict.fromkeys(self._batteries + active)) if active else []
            deficit_kw = -dispatch.power_kw
            dispatch.share_out(active, min(deficit_kw, 0) if scarce else deficit_kw)
        if import_price < 0 and self._plan.expected_price_per_kwh.item(slot) < 0:
            # The plan expected a negative price and has chosen when to charge, so add no more.
            for name in self._ratings:
                dispatch.narrow(name, dispatch.level_kw[name], math.inf)

    def _is_energy_scarce(self, dispatch: SlotDispatch) -> bool:
        """Return whether there is a demand charge and the batteries hold under a day's load."""
        held_kwh = (dispatch.reach[n].idle_kwh - self._ratings[n].min_kwh for n in self._batteries)
        return self._has_demand_charge and sum(held_kwh) < self._daily_load_kwh

    def _charge_efficient_first(self, dispatch: SlotDispatch) -> None:
        """Move charging from a battery that is behind its plan to more efficient ones.

        A plan charges a lossy battery when it expects enough surplus for all. If that battery falls
        behind, the surplus was overestimated.
        """
        for rank, name in enumerate(self._batteries[1:], start=1):
            if dispatch.level_kw[name] < 0 and self._is_behind(dispatch, name):
                own = self._ratings[name].round_trip
                better = [n for n in self._batteries[:rank] if self._ratings[n].round_trip > own]
                dispatch.move(name, -dispatch.share_out(better, dispatch.level_kw[name]))

    def _is_behind(self, dispatch: SlotDispatch, name: str) -> bool:
        gain_kwh = self._ratings[name].gain_kwh(dispatch.level_kw[name], dispatch.hours)
        end_kwh = dispatch.reach[name].idle_kwh + gain_kwh
        return end_kwh < self._planned_kwh(dispatch, name) - _SMALL_KW

    def _planned_kwh(self, dispatch: SlotDispatch, name: str) -> float:
        energy_kwh = self._rows[name].energy_kwh
        assert energy_kwh is not None
        return energy_kwh.item(dispatch.slot)

    def _aim_at_plan(self, dispatch: SlotDispatch, name: str) -> None:
        """Set a store to reach its planned energy, and limit how far it may depart from that."""
        rating, reach, hours = self._ratings[name], dispatch.reach[name], dispatch.hours
        lacking_kwh = self._planned_kwh(dispatch, name) - reach.idle_kwh
        fullest_kw = rating.level_kw(lacking_kwh + self._room_kwh[name].item(dispatch.slot), hours)
        dispatch.narrow(name, fullest_kw, reach.safe_kw)
        dispatch.set(name, rating.level_kw(lacking_kwh, hours))


def _toward_idle(dispatch: SlotDispatch, stores: list[str], by_kw: float) -> None:
    """Move stores in turn toward idle, and no further, until they have moved `by_kw` together."""
    for name in stores:
        if by_kw * (level_kw := dispatch.level_kw[name]) < 0:
            by_kw -= dispatch.move(name, by_kw if abs(by_kw) < abs(level_kw) else -level_kw)


def _room_kwh(site: Site, plan: Plan, name: str, store: Storage) -> Floats:
    """Return how far above its planned energy a store can be in each slot.

    It must keep room for charging that the plan depends on later: import at a negative price, and
    the output of a unit that cannot be turned down.
    """
    schedule, row = plan.schedule, plan.schedule.rows[name]
    assert row.energy_kwh is not None
    importing = schedule.flow_kw(GRID) > _SMALL_KW
    must_charge = (plan.expected_price_per_kwh < 0) & importing
    for other, device in site.devices.items():
        if device.kind is Kind.PLANT and device.carrier is Carrier.POWER:
            running = schedule.flow_kw(other, store.carrier) > _SMALL_KW
            must_charge |= running & (~importing if store.carrier is Carrier.POWER else True)
    must_charge &= row.flow_kw(store.carrier) < -_SMALL_KW
    room_kwh = np.where(must_charge, store.rating.capacity_kwh - row.energy_kwh, np.inf)
    return np.maximum(np.minimum.accumulate(room_kwh[::-1])[::-1], 0)
