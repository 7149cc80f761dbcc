"""`passive`: the site with no scheduling at all."""

import time

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.battery import Battery
from gridwright_solvers.devices.device import Kind
from gridwright_solvers.methods.method import Method, Sight
from gridwright_solvers.replay.bill import bill
from gridwright_solvers.replay.desk import Desk
from gridwright_solvers.replay.present import Present, Setpoint
from gridwright_solvers.replay.simulator import simulate
from gridwright_solvers.site.keys import Keys
from gridwright_solvers.site.plan import Briefing, Plan, Status
from gridwright_solvers.site.schedule import (
    DEMAND_TARGET,
    GRID,
    MARGIN,
    MARGIN_TARGET,
    NEGLIGIBLE_KW,
    SPILL,
    UNSERVED,
    Carrier,
    Schedule,
    Shortfall,
    Target,
)
from gridwright_solvers.site.site import Site
from gridwright_solvers.site.state import State


def leave_alone(present: Present) -> dict[str, Setpoint]:
    """The grid and the boilers serve all they can, and stores stay idle.

    Generators run only where the simulator needs them to keep load from being shed.
    """
    desk = Desk(present)
    desk.follow_heat(desk.named(Kind.PLANT, Carrier.HEAT))
    surplus_kw = max(desk.power_kw - present.connection.export_limit_kw, 0)
    desk.share_out(desk.named(Kind.RENEWABLE), -surplus_kw)
    return desk.setpoints(held=desk.named(Kind.STORE))


def plan_passively(site: Site, briefing: Briefing, start: State, settings: Keys) -> Plan:
    """Simulate the forecast, and bid the exchange that comes of it."""
    began, conditions = time.perf_counter(), briefing.conditions
    schedule = simulate(site, leave_alone, conditions, start).dispatch
    position_kw = schedule.flow_kw(GRID)
    shortfalls = _shortfalls(site, schedule, briefing)
    return Plan(
        schedule=schedule,
        position_kw=position_kw,
        expected_price_per_kwh=site.connection.tariff(conditions).day_ahead_price,
        start=start,
        status=Status.SHORTFALL if shortfalls else Status.FEASIBLE,
        cost=sum(bill(site, schedule, position_kw, conditions, start).values()),
        shortfalls=shortfalls,
        solve_seconds=time.perf_counter() - began,
    )


def _shortfalls(site: Site, schedule: Schedule, briefing: Briefing) -> tuple[Shortfall, ...]:
    slots = schedule.slots
    missed_kwh: list[tuple[str, Target, Floats]] = []
    for carrier in Carrier:
        unserved_kw, spill_kw = (schedule.flow_kw(row, carrier) for row in (UNSERVED, SPILL))
        missed_kwh.append((UNSERVED, DEMAND_TARGET[carrier], unserved_kw * slots.hours))
        if not site.may_dump(carrier):
            missed_kwh.append((SPILL, Target.SURPLUS, -spill_kw * slots.hours))
    for carrier, threshold_kw in briefing.thresholds_kw.items():
        margin_kw = threshold_kw - site.net_demand_kw(briefing.conditions, carrier)
        missed_kwh.append((MARGIN, MARGIN_TARGET[carrier], margin_kw * slots.hours))
    for name, device in site.devices.items():
        if isinstance(device, Battery):
            lacking_kwh = np.zeros(len(slots))
            lacking_kwh[-1] = device.target_kwh - (schedule.end_state.devices[name].energy_kwh or 0)
            missed_kwh.append((name, Target.FINAL_CHARGE, lacking_kwh))
    return tuple(
        Shortfall(slots.times[slot], name, what, amounts_kwh.item(slot))
        for name, what, amounts_kwh in missed_kwh
        for slot in np.flatnonzero(amounts_kwh > NEGLIGIBLE_KW).tolist()
    )


PASSIVE = Method(
    name="passive",
    description="No scheduling: the grid and the boilers serve all they can, and stores stay idle.",
    sight=Sight.FORECAST,
    settings_type=Keys,
    planner=plan_passively,
    controller=lambda plan: leave_alone,
)
