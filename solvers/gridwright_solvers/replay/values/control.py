"""Dispatches storage by the marginal value of its energy.

    charge more     while  price < value * charge_efficiency
    discharge more  while  price > value / discharge_efficiency + wear_per_kwh

`price` is that of the slot's merit order, and `value` is that of a stored kWh at the charge with
which the slot would end. Where they tie, storage does what a stock inverter would.
"""

import itertools
import math
from collections.abc import Iterator

from gridwright_solvers.devices.device import Kind
from gridwright_solvers.devices.reservoir import Rating
from gridwright_solvers.microgrid import Plan, Site
from gridwright_solvers.microgrid.storage_values import StorageValues, ValueCurve
from gridwright_solvers.replay.merit_order import SlotMarket, StorageBid
from gridwright_solvers.replay.slot_dispatch import SLACK_KW, SlotDispatch
from gridwright_solvers.site import Carrier
from gridwright_solvers.site.schedule import GRID

TRADING_MARGIN = 0.005
"""A price and a value tie if they differ by less than this share."""
_SMALL_KW = 1e-4


class ValueDispatcher:
    """Sets each store's level for the case of a tie, and bids the rest of its range."""

    def __init__(self, site: Site, plan: Plan, values: StorageValues) -> None:
        self._rows, self._values = plan.schedule.rows, values
        ranked = sorted(site.storage.items(), key=lambda item: -item[1].rating.round_trip)
        self._stores = {name: store for name, store in ranked if name in values.curves}

    def __call__(self, dispatch: SlotDispatch, market: SlotMarket) -> SlotMarket:
        """Return `market` with the stores' bids. Plants must be at their planned output."""
        slot, values, steps = dispatch.slot, self._values, {}
        self._set_for_tie(dispatch)
        if (price := dispatch.grid.real_time_price) is None:
            market = market._replace(price=values.price_per_kwh[slot])
        for name, store in self._stores.items():
            curve, shift = values.curves[name][slot], values.shift(slot, price)
            steps[name] = list(storage_bids(dispatch, name, store.rating, curve, shift))
        return market._replace(steps=steps)

    def _set_for_tie(self, dispatch: SlotDispatch) -> None:
        """Aim at the planned charge, then absorb any surplus and cover any deficit.

        Batteries stay with their plan where that trades with the grid. A car covers no deficit, nor
        does a battery whose energy guards against a new peak.
        """
        slot, on_power = dispatch.slot, []
        for name, store in self._stores.items():
            energy_kwh, reach = self._rows[name].energy_kwh, dispatch.reach[name]
            assert energy_kwh is not None
            lacking_kwh = energy_kwh.item(slot) - reach.idle_kwh
            dispatch.narrow(name, -math.inf, reach.safe_kw)
            dispatch.set(name, store.rating.level_kw(lacking_kwh, dispatch.hours))
            if store.carrier is Carrier.POWER:
                on_power.append(name)
        grid_kw = self._rows[GRID].power_kw.item(slot)
        batteries = [name for name in on_power if self._stores[name].kind is Kind.STORE]
        planned_kw = sum(self._rows[name].power_kw.item(slot) for name in batteries)
        trades = planned_kw * grid_kw < 0 and min(abs(planned_kw), abs(grid_kw)) > _SMALL_KW
        if self._values.demand:
            for name in batteries:
                most_kw = max(self._rows[name].power_kw.item(slot), 0)
                dispatch.set(name, min(dispatch.level_kw[name], most_kw))
        if not trades and (dispatch.power_kw > 0 or not self._values.demand):
            dispatch.share_out(batteries, -dispatch.power_kw)
        cars = [name for name in on_power if name not in batteries]
        dispatch.share_out(cars, -max(dispatch.power_kw - max(-grid_kw, 0), 0))


def storage_bids(
    dispatch: SlotDispatch, name: str, rating: Rating, curve: ValueCurve, shift: float = 0.0
) -> Iterator[StorageBid]:
    """Yield a store's bids: its operating range, cut wherever its marginal price changes.

    `shift` is added to every value of electric energy.
    """
    reach, level_kw, hours = dispatch.reach[name], dispatch.level_kw[name], dispatch.hours
    edges_kw = (rating.level_kw(kwh - reach.idle_kwh, hours) for kwh in curve.edges_kwh)
    cuts_kw = {reach.low_kw, level_kw, reach.high_kw}
    for kw in (0.0, *edges_kw):
        if reach.low_kw < kw < reach.high_kw and min(abs(kw - x) for x in cuts_kw) > SLACK_KW:
            cuts_kw.add(kw)
    for low_kw, high_kw in itertools.pairwise(sorted(cuts_kw)):
        middle_kw = (low_kw + high_kw) / 2
        value = curve.at(reach.idle_kwh + rating.gain_kwh(middle_kw, hours))
        value += shift * reach.power_ratio
        price = value * rating.charge_efficiency
        if middle_kw > 0:
            price = value / rating.discharge_efficiency + rating.wear_per_kwh
        sign = math.copysign(1, middle_kw - level_kw)
        price *= sign
        price *= 1 + math.copysign(TRADING_MARGIN, price)
        yield StorageBid(sign * (high_kw - low_kw), price)
