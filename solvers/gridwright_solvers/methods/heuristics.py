"""`passive` and `greedy`: baseline heuristics that see only the present slot."""

import math
import time
from dataclasses import replace

from gridwright_solvers.devices.device import Kind, Setpoint
from gridwright_solvers.methods.inputs import POINT_FORECAST
from gridwright_solvers.methods.method import Method
from gridwright_solvers.microgrid import Plan, PlanningInputs, Site, Status
from gridwright_solvers.microgrid.shortfalls import shortfalls_of
from gridwright_solvers.replay.bill import bill
from gridwright_solvers.replay.islanding import start_backup
from gridwright_solvers.replay.observation import Controller, Observation
from gridwright_solvers.replay.simulator import simulate
from gridwright_solvers.replay.slot_dispatch import SlotDispatch
from gridwright_solvers.site import Carrier, State
from gridwright_solvers.site.keys import Keys
from gridwright_solvers.site.schedule import GRID, Target


def run_passively(observation: Observation) -> dict[str, Setpoint]:
    """Serve demand from the grid and the boilers, with storage idle and EVs charging on arrival.

    Generators run only where the simulator needs them to avoid shedding load. In an outage the
    simulator may draw on storage too.
    """
    dispatch = SlotDispatch(observation)
    _serve(dispatch, [])
    stores = [name for carrier in Carrier for name in dispatch.named(Kind.STORE, carrier)]
    return dispatch.setpoints(held=() if observation.connection.down else stores)


def self_consume(observation: Observation) -> dict[str, Setpoint]:
    """Maximise self-consumption, as a stock inverter does.

    This is `run_passively`, except that storage absorbs any surplus and covers any deficit. The
    device with the best round-trip efficiency goes first.
    """
    dispatch = SlotDispatch(observation)
    storage = observation.site.storage
    stores = [name for name, each in storage.items() if each.kind is Kind.STORE]
    _serve(dispatch, sorted(stores, key=lambda name: -storage[name].rating.round_trip))
    return dispatch.setpoints()


def _serve(dispatch: SlotDispatch, stores: list[str]) -> None:
    """Balance heat and then power, using the named `stores` in the order given."""
    grid, devices = dispatch.observation.connection, dispatch.observation.site.devices
    for carrier in Carrier:
        for name in dispatch.named(Kind.STORE, carrier):
            # A store with a charge target charges as late as it can.
            dispatch.narrow(name, -math.inf, dispatch.reach[name].safe_kw)
    on_power = [name for name in stores if devices[name].carrier is Carrier.POWER]
    dispatch.share_out((name for name in stores if name not in on_power), -dispatch.heat_kw)
    # A price that the site cannot observe counts as zero, so heat pumps run before boilers.
    price = 0.0 if grid.real_time_price is None else grid.real_time_price + grid.import_fee
    heaters, ranges = dispatch.named(Kind.PLANT, Carrier.HEAT), dispatch.reach
    heaters.sort(key=lambda name: ranges[name].cost_per_kwh - price * ranges[name].power_ratio)
    dispatch.share_out(heaters, -dispatch.heat_kw)

    deferrable = dispatch.named(Kind.DEFERRABLE)
    for name in deferrable:
        dispatch.narrow(name, -math.inf, min(dispatch.reach[name].safe_kw, 0))
        dispatch.set(name, -math.inf)
    if grid.down:
        dispatch.share_out(reversed(deferrable), max(-dispatch.power_kw, 0))
        start_backup(dispatch)
    dispatch.share_out(on_power, -dispatch.power_kw)
    dispatch.share_out(reversed(deferrable), max(-dispatch.power_kw - grid.import_limit_kw, 0))
    surplus_kw = max(dispatch.power_kw - grid.export_limit_kw, 0)
    dispatch.share_out(dispatch.named(Kind.RENEWABLE), -surplus_kw)


def simulated_plan(
    controller: Controller, site: Site, inputs: PlanningInputs, start: State
) -> Plan:
    """Plan by simulating `controller` on the day's forecast, and bid the resulting exchange."""
    began = time.perf_counter()
    inputs = inputs.part(inputs.conditions.day_parts[0])
    conditions = inputs.conditions
    schedule = simulate(site, controller, conditions, start).dispatch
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


def _heuristic_method(name: str, description: str, controller: Controller) -> Method[Keys]:
    """Wrap a controller as a method. It cannot see the day's end, so `final_kwh` is no target."""

    def planner(site: Site, inputs: PlanningInputs, start: State, settings: Keys) -> Plan:
        plan = simulated_plan(controller, site, inputs, start)
        missed = tuple(each for each in plan.shortfalls if each.what is not Target.FINAL_CHARGE)
        return replace(plan, shortfalls=missed, status=plan.status if missed else Status.FEASIBLE)

    return Method(
        name,
        description,
        (POINT_FORECAST,),
        Keys,
        planner,
        lambda site, plan: controller,
        keeps_final_charge=False,
        optimises=False,
    )


PASSIVE = _heuristic_method(
    "passive",
    "No scheduling: the grid and the boilers serve all they can, and stores stay idle.",
    run_passively,
)
GREEDY = _heuristic_method(
    "greedy",
    "No scheduling, but stores take surplus and cover deficit, as a stock inverter does.",
    self_consume,
)
