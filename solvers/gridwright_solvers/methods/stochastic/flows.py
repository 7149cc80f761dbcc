"""The controls of the dispatch: what is left to choose once commitments and the bid are fixed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.devices.capabilities import Storage
from gridwright_solvers.devices.device import IDLE, Setpoint
from gridwright_solvers.microgrid.plan import Plan
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.schedule import GRID, SPILL, UNSERVED, Carrier, Row, Schedule
from gridwright_solvers.site.state import DeviceState, State

_Values = Floats | float


class Control(NamedTuple):
    """One control of the schedule's row `name`: its range and its cost, by slot.

    `power` and `heat` say what each kW of it adds to those balances. A store has one flow for
    charging and one for discharging, and the grid has one for each price segment.
    """

    name: str
    low_kw: _Values
    high_kw: Floats
    cost_per_kwh: _Values = 0.0
    quadratic_cost: _Values = 0.0
    power: _Values = 0.0
    heat: _Values = 0.0
    stored: _Values = 0.0
    """The kWh that a store gains for each kWh of the flow."""
    above_peak: _Values = 0.0
    """1 for import above the peak that is already billed."""


@dataclass(frozen=True)
class FlowTable:
    """The fields of `Control` as arrays, by scenario, slot and flow."""

    names: NDArray[np.str_]
    low_kw: Floats
    high_kw: Floats
    cost_per_kwh: Floats
    quadratic_cost: Floats
    power: Floats
    heat: Floats
    stored: Floats
    above_peak: Floats

    @classmethod
    def of_each(cls, scenarios: Sequence[Sequence[Control]]) -> "FlowTable":
        """Stack the flows of all scenarios, which must come in the same order in each."""
        first = scenarios[0]
        shape = len(scenarios), len(first[-1].high_kw), len(first)
        table = np.empty((len(Control._fields) - 1, *shape))
        for scenario, flows in enumerate(scenarios):
            for column, flow in enumerate(flows):
                for field, values in enumerate(flow[1:]):
                    table[field, scenario, :, column] = values
        return cls(np.array([flow.name for flow in first]), *table)

    def of(self, name: str) -> Flags:
        """Return a mask of the flows that belong to the row `name`."""
        own: Flags = self.names == name
        return own

    @property
    def by_carrier(self) -> list[Floats]:
        """The coefficients of the power balance, and of the heat balance if there is one."""
        return [self.power, self.heat] if self.heat.any() else [self.power]

    def supply_prices(self, peak_price: float) -> dict[Carrier, float]:
        """Return each carrier's mean price of the dearest supply other than storage, or 0.

        A unit that is off counts only on an island, where it would have to start.
        """
        available = (self.high_kw > 0) | (GRID not in self.names)
        usual = available & (self.stored == 0) & ~self.of(UNSERVED)

        def dearest(cost: Floats, supply: Floats) -> float:
            supplies = usual & (supply > 0)
            return float((cost * supplies / np.where(supplies, supply, 1)).max(axis=-1).mean())

        cost = self.cost_per_kwh + self.quadratic_cost * self.high_kw
        power_price = dearest(cost, self.power) + peak_price
        heat_price = dearest(cost - power_price * self.power.clip(max=0), self.heat)
        return {Carrier.POWER: power_price, Carrier.HEAT: heat_price}


def flows_of(site: Site, plan: Plan, scenario: Conditions, outcome: Schedule) -> list[Control]:
    """Return one scenario's flows. `outcome` is its schedule in the two-stage `plan`."""
    position_kw, start = plan.position_kw, plan.start
    flows: list[Control] = []
    for name, device in site.devices.items():
        if store := device.as_storage():
            flows += _of_storage(name, store, scenario)
        else:
            flows.append(_of_device(site, name, scenario, outcome.rows[name], start.devices[name]))
    span_kw = np.full(len(position_kw), 1 + (site.losses.b00_kw if site.losses else 0))
    for flow in flows:
        ratio = np.maximum(np.abs(flow.power), np.abs(flow.heat))
        span_kw = span_kw + 2 * ratio * np.maximum(-flow.low_kw, flow.high_kw)
    if site.grid is not None:
        flows += _of_grid(site, scenario, position_kw, start, span_kw)
    return [*flows, *_slacks(site, flows, scenario.slots.hours, span_kw)]


def _of_storage(name: str, store: Storage, scenario: Conditions) -> Iterator[Control]:
    rating, plugged = store.rating, store.service(scenario).availability.plugged
    power, heat = float(store.carrier is Carrier.POWER), float(store.carrier is Carrier.HEAT)
    most_kw, stored = rating.charge_kw * plugged, rating.charge_efficiency
    yield Control(name, 0.0, most_kw, power=-power, heat=-heat, stored=stored)
    if rating.discharge_kw:
        most_kw, stored = rating.discharge_kw * plugged, -1 / rating.discharge_efficiency
        yield Control(
            name, 0.0, most_kw, rating.wear_per_kwh, power=power, heat=heat, stored=stored
        )


def _of_device(
    site: Site, name: str, scenario: Conditions, row: Row, state: DeviceState
) -> Control:
    """Return the flow of a device other than storage, with the planned units running.

    As in the controller, a unit's ramp is counted from its planned output.
    """
    device, ranges = site.devices[name], []
    for slot in range(len(scenario.slots)):
        asked = IDLE
        if row.unit_kw is not None:
            units_on, unit_kw = round(row.count_on()[slot]), tuple(row.unit_kw[slot].tolist())
            asked = Setpoint(row.power_kw.item(slot), units_on, unit_kw=unit_kw)
        each = device.reach(scenario, slot, state, asked)
        state = device.advance(scenario, slot, state, asked)
        costs = each.cost_per_kwh, each.quadratic_cost
        ranges.append((each.low_kw, each.high_kw, *costs, each.power_ratio, each.heat_ratio))
    return Control(name, *np.array(ranges).T)


def _of_grid(
    site: Site, scenario: Conditions, position_kw: Floats, start: State, span_kw: Floats
) -> Iterator[Control]:
    """Yield a flow for each segment of the exchange that has one price."""
    tariff, paid_kw = site.connection.tariff(scenario), np.zeros(len(position_kw))
    paid_kw[scenario.month_parts[0]] = start.peak_kw
    ends_kw = (
        -np.minimum(tariff.export_limit_kw, span_kw),
        np.minimum(tariff.import_limit_kw, span_kw),
    )
    kinks_kw = [0 * position_kw, position_kw, *[paid_kw] * bool(tariff.demand_charge_per_kw)]
    edges_kw = np.sort([*ends_kw, *np.clip(kinks_kw, *ends_kw)], axis=0)
    middle_kw, width_kw = (edges_kw[1:] + edges_kw[:-1]) / 2, np.diff(edges_kw, axis=0)
    imports = middle_kw >= 0
    price = tariff.real_time_price + np.where(imports, tariff.import_fee, -tariff.export_fee)
    price += np.where(middle_kw >= position_kw, tariff.shortfall_premium, -tariff.surplus_discount)
    # Where export earns more than import costs, it would seem to pay to do both at once.
    price = np.minimum.accumulate(price[::-1])[::-1]
    for inward, kw, cost, middle in zip(imports, width_kw, price, middle_kw, strict=True):
        above = (middle > paid_kw) * float(tariff.demand_charge_per_kw > 0)
        yield Control(GRID, -kw * ~inward, kw * inward, cost, power=1.0, above_peak=above)


def _slacks(site: Site, flows: list[Control], hours: float, span_kw: Floats) -> Iterator[Control]:
    """Yield unserved demand and spill, which keep every slot feasible at a penalty price."""
    dearest = max(
        (np.max(np.abs(f.cost_per_kwh) + 2 * f.quadratic_cost * f.high_kw) for f in flows),
        default=0.0,
    )
    peak_price = site.connection.demand_charge_per_kw / hours
    penalty = max(site.lost_load_per_kwh, 10 * float(dearest) + 2 * peak_price) or 1.0
    for carrier in Carrier:
        power, heat = float(carrier is Carrier.POWER), float(carrier is Carrier.HEAT)
        if power or any(np.any(flow.heat) for flow in flows):
            spilling = 0.0 if site.may_dump(carrier) else penalty
            yield Control(UNSERVED, 0.0, span_kw, penalty, power=power, heat=heat)
            yield Control(SPILL, 0.0, span_kw, spilling, power=-power, heat=-heat)
