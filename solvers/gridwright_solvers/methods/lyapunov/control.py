"""The real-time stage: each battery by its virtual queue, and all else as the plan has it."""

import math
from collections.abc import Sequence
from typing import Literal

from pydantic import BaseModel

from gridwright_solvers.devices.device import IDLE, Kind
from gridwright_solvers.devices.reservoir import Rating
from gridwright_solvers.methods.lyapunov.algorithm import Queue, Slot, Storage, Store, solve_slot
from gridwright_solvers.microgrid.plan import Plan
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.replay.follower import PlanFollower
from gridwright_solvers.replay.islanding import start_backup
from gridwright_solvers.replay.merit_order import Market
from gridwright_solvers.replay.observation import Controller
from gridwright_solvers.replay.slot_dispatch import SLACK_KW, SlotDispatch


class Line(BaseModel):
    """A battery's queue: a stored kWh is worth `anchor_price + (anchor_kwh - charge) / v`."""

    form: Literal["paper", "centred"]
    v: float
    anchor_kwh: float
    anchor_price: float

    def store(self, storage: Storage, stored_kwh: float, hours: float) -> Store:
        # The paper bounds the drift by a line, which makes a store that fills fast chatter.
        queue = Queue(storage, self.v, self.anchor_kwh, self.anchor_price)
        return queue.store(stored_kwh, hours, exact_drift=self.form == "centred")


class Policy(BaseModel):
    """What the controller is told at the gate."""

    queues: dict[str, Line]
    credits_discharge: bool
    real_time_price: list[float]
    """Expected, for a site that cannot see it in time."""


def storage_of(battery: Rating) -> Storage:
    return Storage(
        battery.min_kwh,
        battery.capacity_kwh,
        battery.charge_kw,
        battery.discharge_kw,
        battery.charge_efficiency,
        battery.discharge_efficiency,
        battery.wear_per_kwh,
    )


def powers_kw(stores: Sequence[Store], slot: Slot, paid_peak_kw: float) -> Sequence[float]:
    """Problem Three. Stores defend `slot.peak_kw`, but charge only up to the peak already paid."""
    decision = solve_slot(stores, slot)
    total_kw = sum(decision.powers_kw)
    metered_kw = slot.net_demand_kw + decision.curtailed_kw - total_kw
    if total_kw < 0 and metered_kw > paid_peak_kw + SLACK_KW:
        decision = solve_slot(stores, slot._replace(peak_kw=paid_peak_kw, peak_price=0.0))
    return decision.powers_kw


def controller_of(site: Site, plan: Plan) -> Controller:
    return PlanFollower(site, plan, _Queues(site, Policy.model_validate(plan.policy)))


class _Queues:
    def __init__(self, site: Site, policy: Policy) -> None:
        self._site, self._policy = site, policy
        batteries = site.batteries
        self._storages = {
            n: storage_of(b.rating) for n, b in batteries.items() if n in policy.queues
        }

    def __call__(self, dispatch: SlotDispatch, market: Market) -> Market:
        present, grid = dispatch.present, dispatch.present.connection
        if grid.real_time_price is None:
            market = market._replace(price=self._policy.real_time_price[present.slot])
        stores = []
        for name, storage in self._storages.items():
            dispatch.reach[name] = reach = present.reach(name, IDLE)
            dispatch.set(name, 0.0)
            stores.append(self._policy.queues[name].store(storage, reach.idle_kwh, present.hours))
        start_backup(dispatch)
        paid_peak_kw = present.state.peak_kw if math.isfinite(market.peak_kw) else math.inf
        levels_kw = powers_kw(stores, self._slot(dispatch, market), paid_peak_kw) if stores else ()
        for name, level_kw in zip(self._storages, levels_kw, strict=True):
            dispatch.set(name, level_kw)
            # The merit order may still draw on it against shedding, but not charge it further.
            dispatch.narrow(name, level_kw, math.inf)
        return market

    def _slot(self, dispatch: SlotDispatch, market: Market) -> Slot:
        site, grid, hours = self._site, dispatch.present.connection, dispatch.present.hours
        free_kw = dispatch.footroom_kw(dispatch.named(Kind.RENEWABLE))
        return Slot(
            hours=hours,
            net_demand_kw=-dispatch.power_kw,
            buy_price=market.price + grid.shortfall_premium,
            sell_price=market.price - grid.surplus_discount,
            position_kw=market.position_kw,
            curtailable_kw=max(free_kw, dispatch.power_kw) if site.dump_power else free_kw,
            import_fee=grid.import_fee,
            export_fee=grid.export_fee,
            import_limit_kw=grid.import_limit_kw,
            export_limit_kw=grid.export_limit_kw,
            peak_kw=market.peak_kw,
            peak_price=site.connection.demand_charge_per_kw / hours,
            outage_probability=grid.outage_probability if self._policy.credits_discharge else 0.0,
            shedding_cost=site.lost_load_per_kwh,
            backup_kw=self._standby_kw(dispatch),
        )

    def _standby_kw(self, dispatch: SlotDispatch) -> float:
        """What units would add in an outage: running ones their headroom, backups their rating."""
        standby_kw = 0.0
        for name, device in self._site.generators.items():
            backups = device.available if isinstance(device.available, float) else device.count
            units = min(backups, device.count) if device.backup else dispatch.reach[name].units_on
            standby_kw += units * device.max_kw - dispatch.level_kw[name]
        return standby_kw
