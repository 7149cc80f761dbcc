"""Runs a controller through a day, slot by slot."""

from dataclasses import dataclass, replace

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.device import Reach
from gridwright_solvers.replay.balancing import Balancing
from gridwright_solvers.replay.present import Connection, Controller, Present
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.schedule import (
    GRID,
    NEGLIGIBLE_KW,
    SPILL,
    UNSERVED,
    Carrier,
    Row,
    Schedule,
)
from gridwright_solvers.site.site import Site
from gridwright_solvers.site.state import DeviceState, State


@dataclass(frozen=True)
class Simulation:
    """`interventions` counts the slots in which the simulator overrode the controller."""

    dispatch: Schedule
    interventions: int


def simulate(
    site: Site,
    controller: Controller,
    conditions: Conditions,
    start: State,
    slot_count: int | None = None,
) -> Simulation:
    """Replay the slots of `conditions`, or only the first `slot_count` of them."""
    slots = conditions.slots if slot_count is None else replace(conditions.slots, count=slot_count)
    grid = site.connection
    tariff = grid.tariff(conditions)
    flows_kw = {name: np.zeros((2, len(slots))) for name in site.devices}
    states: list[State] = []
    grid_kw, open_kw = np.zeros(len(slots)), np.zeros((2, len(slots)))
    state, interventions = start, 0
    for slot in range(len(slots)):

        def reach(name: str, units_on: int, slot: int = slot, state: State = state) -> Reach:
            return site.devices[name].reach(conditions, slot, state.devices[name], units_on)

        connection = Connection.at(tariff, slot, price_known=grid.real_time_known)
        present = Present(site, slot, slots.hours, state, connection, reach)
        balanced = Balancing(present, controller(present))
        desk = balanced.desk
        for name, level_kw in desk.level_kw.items():
            flows_kw[name][:, slot] = desk.flows_kw(name, level_kw)
        grid_kw[slot] = balanced.grid_kw
        open_kw[:, slot] = -desk.power_kw - balanced.grid_kw, -desk.heat_kw
        interventions += balanced.intervened
        state = State(
            {
                name: device.advance(
                    state.devices[name], desk.level_kw[name], desk.units_on[name], slots.hours
                )
                for name, device in site.devices.items()
            }
        )
        states.append(state)

    open_kw[np.abs(open_kw) < NEGLIGIBLE_KW] = 0
    rows = {name: _row(flows_kw[name], [s.devices[name] for s in states]) for name in site.devices}
    rows[GRID] = Row.on(Carrier.POWER, grid_kw + 0.0)
    rows[SPILL] = Row(*np.minimum(open_kw, 0))
    rows[UNSERVED] = Row(*np.maximum(open_kw, 0))
    return Simulation(Schedule.of(slots, rows), interventions)


def _row(flows_kw: Floats, states: list[DeviceState]) -> Row:
    def column(values: list[float | None]) -> Floats | None:
        return None if None in values else np.array(values, dtype=float)

    power_kw, heat_kw = flows_kw + 0.0
    energy_kwh = column([state.energy_kwh for state in states])
    return Row(power_kw, heat_kw, energy_kwh, column([state.units_on for state in states]))
