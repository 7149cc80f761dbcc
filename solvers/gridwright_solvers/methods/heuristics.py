"""`passive` and `greedy`: the site with no scheduling, run by rules that see only the present."""

import math
import time
from dataclasses import replace

from gridwright_solvers.devices.device import Kind, Setpoint
from gridwright_solvers.methods.inputs import POINT_FORECAST
from gridwright_solvers.methods.method import Method
from gridwright_solvers.microgrid.plan import Plan, PlanningInputs, Status
from gridwright_solvers.microgrid.shortfalls import shortfalls_of
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.replay.bill import bill
from gridwright_solvers.replay.islanding import start_backup
from gridwright_solvers.replay.observation import Controller, Observation
from gridwright_solvers.replay.simulator import simulate
from gridwright_solvers.replay.slot_dispatch import SlotDispatch
from gridwright_solvers.site.keys import Keys
from gridwright_solvers.site.schedule import GRID, Carrier, Target
from gridwright_solvers.site.state import State


def leave_alone(present: Observation) -> dict[str, Setpoint]:
    """The grid and the boilers serve all they can, stores stay idle, and cars charge on arrival.

    Generators run only where the simulator needs them to keep load from being shed. In an outage
    it may draw on the stores too.
    """
    dispatch = SlotDispatch(present)
    _serve(dispatch, [])
    stores = [name for carrier in Carrier for name in dispatch.named(Kind.STORE, carrier)]
    return dispatch.setpoints(held=() if present.connection.down else stores)


def self_consume(present: Observation) -> dict[str, Setpoint]:
    """The same, but stores take any surplus and cover any deficit, the most efficient first."""
    dispatch = SlotDispatch(present)
    round_trip = {
        name: device.rating.round_trip
        for name, device in present.site.storage.items()
        if device.kind is Kind.STORE
    }
    _serve(dispatch, sorted(round_trip, key=lambda name: -round_trip[name]))
    return dispatch.setpoints()


def _serve(dispatch: SlotDispatch, stores: list[str]) -> None:
    grid, devices = dispatch.present.connection, dispatch.present.site.devices
    on_power = [name for name in stores if devices[name].carrier is Carrier.POWER]
    dispatch.share_out((name for name in stores if name not in on_power), -dispatch.heat_kw)
    # Where the price cannot be seen, a heat pump comes before a boiler.
    price = 0.0 if grid.real_time_price is None else grid.real_time_price + grid.import_fee
    heaters = sorted(
        dispatch.named(Kind.PLANT, Carrier.HEAT),
        key=lambda name: (
            dispatch.reach[name].cost_per_kwh - price * dispatch.reach[name].power_ratio
        ),
    )
    dispatch.share_out(heaters, -dispatch.heat_kw)

    errands = dispatch.named(Kind.DEFERRABLE)
    for name in errands:
        dispatch.narrow(name, -math.inf, min(dispatch.reach[name].safe_kw, 0))
        dispatch.set(name, -math.inf)
    if grid.down:
        dispatch.share_out(reversed(errands), max(-dispatch.power_kw, 0))
        start_backup(dispatch)
    dispatch.share_out(on_power, -dispatch.power_kw)
    dispatch.share_out(reversed(errands), max(-dispatch.power_kw - grid.import_limit_kw, 0))
    dispatch.share_out(
        dispatch.named(Kind.RENEWABLE), -max(dispatch.power_kw - grid.export_limit_kw, 0)
    )


def plan_by_rule(rule: Controller, site: Site, inputs: PlanningInputs, start: State) -> Plan:
    """Simulate the day's forecast, and bid the exchange that comes of it."""
    began, inputs = time.perf_counter(), inputs.part(inputs.conditions.day_parts[0])
    conditions = inputs.conditions
    schedule = simulate(site, rule, conditions, start).dispatch
    position_kw = schedule.flow_kw(GRID)
    shortfalls = shortfalls_of(site, schedule, inputs, start)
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


def _method(name: str, description: str, rule: Controller) -> Method[Keys]:
    """A rule does not look to the day's end, so `final_kwh` is no target of it."""

    def planner(site: Site, inputs: PlanningInputs, start: State, settings: Keys) -> Plan:
        plan = plan_by_rule(rule, site, inputs, start)
        missed = tuple(each for each in plan.shortfalls if each.what is not Target.FINAL_CHARGE)
        return replace(plan, shortfalls=missed, status=plan.status if missed else Status.FEASIBLE)

    return Method(
        name,
        description,
        (POINT_FORECAST,),
        Keys,
        planner,
        lambda site, plan: rule,
        keeps_final_charge=False,
    )


PASSIVE = _method(
    "passive",
    "No scheduling: the grid and the boilers serve all they can, and stores stay idle.",
    leave_alone,
)
GREEDY = _method(
    "greedy",
    "No scheduling, but stores take surplus and cover deficit, as a stock inverter does.",
    self_consume,
)
