"""The last weeks as the batteries would have met them, and what a set of queues would have cost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.reservoir import Rating
from gridwright_solvers.methods.lyapunov.algorithm import Slot
from gridwright_solvers.methods.lyapunov.control import Line, powers_kw, storage_of
from gridwright_solvers.microgrid.plan import PlanningInputs
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.schedule import Carrier, Schedule


@dataclass(frozen=True)
class Record:
    """Slots with all their values known at the gate. Other devices do what today's plan says."""

    slots: Sequence[Slot]
    """With the prices that the controller would have seen."""
    price_surprises: Sequence[float]
    """By how much the real-time price was above that."""
    marginal_prices: Floats
    """What one more kWh at the bus cost, with idle batteries."""
    shortage_price: float
    demand_charge_per_kw: float

    @classmethod
    def of(cls, site: Site, schedule: Schedule, inputs: PlanningInputs) -> "Record":
        """With less than a day on record, the forecast stands in."""
        assert inputs.evidence is not None
        past = inputs.evidence.recent
        errors_kw = np.nan_to_num(inputs.evidence.recent_errors_kw)
        known = np.isfinite([np.zeros(len(past.slots)), *past.traces.values()]).all(axis=0)
        if not past.traces or known.sum() * past.slots.hours < 24:
            past = inputs.conditions
            errors_kw, known = np.zeros(len(past.slots)), np.ones(len(past.slots), dtype=bool)
        day, others_kw = inputs.conditions.day_parts[0], np.zeros(len(past.slots))
        for name, device in site.devices.items():
            if not device.is_given and name not in site.batteries:
                others_kw += np.resize(schedule.flow_kw(name)[day], len(others_kw))
        net_kw = site.net_demand_kw(past, Carrier.POWER) - others_kw

        grid, tariff = site.connection, site.connection.tariff(past)
        seen = tariff.real_time_price if grid.real_time_known else tariff.day_ahead_price
        limits_kw = -tariff.export_limit_kw, tariff.import_limit_kw
        columns = [
            *(net_kw, seen + tariff.shortfall_premium, seen - tariff.surplus_discount),
            *(np.clip(net_kw - errors_kw, *limits_kw), np.maximum(-net_kw, 0)),
            *(tariff.import_fee, tariff.export_fee, tariff.import_limit_kw, tariff.export_limit_kw),
        ]
        shortage_price = _shortage_price(site, inputs)
        marginal = tariff.real_time_price + np.where(
            net_kw > 0, tariff.import_fee, -tariff.export_fee
        )
        marginal = np.where(net_kw >= limits_kw[1], shortage_price, marginal)
        return cls(
            [Slot(past.slots.hours, *row) for row in np.column_stack(columns)[known].tolist()],
            (tariff.real_time_price - seen)[known].tolist(),
            np.where(net_kw < limits_kw[0], 0.0, marginal)[known],
            shortage_price,
            grid.demand_charge_per_kw,
        )

    def cost(self, batteries: Sequence[Rating], lines: Sequence[Line]) -> float:
        """The bill from half-full batteries, with what they end with at the mean price.

        The record counts as one month, whose peak starts at the usual import.
        """
        storages, ratings = list(map(storage_of, batteries)), batteries
        stored_kwh = [(each.min_kwh + each.capacity_kwh) / 2 for each in batteries]
        charged = self.demand_charge_per_kw > 0
        usual_kw = max(float(np.median([slot.net_demand_kw for slot in self.slots])), 0)
        peak_kw, cost = usual_kw if charged else math.inf, 0.0
        for slot, surprise in zip(self.slots, self.price_surprises, strict=True):
            hours = slot.hours
            if charged:
                slot = slot._replace(peak_kw=peak_kw, peak_price=self.demand_charge_per_kw / hours)
            stores = [
                line.store(s, kwh, hours)
                for line, s, kwh in zip(lines, storages, stored_kwh, strict=True)
            ]
            levels_kw = powers_kw(stores, slot, peak_kw)
            for index, (rating, level_kw) in enumerate(zip(ratings, levels_kw, strict=True)):
                stored_kwh[index] *= (1 - rating.loss_per_hour) ** hours
                stored_kwh[index] += rating.gain_kwh(level_kw, hours)
                cost += rating.wear_per_kwh * max(level_kw, 0) * hours
            wanted_kw = slot.net_demand_kw - sum(levels_kw)
            cost += hours * self._cost_per_hour(slot, wanted_kw, surprise)
            peak_kw = max(peak_kw, min(wanted_kw, slot.import_limit_kw))
        left_kwh = sum(
            kwh * r.discharge_efficiency for kwh, r in zip(stored_kwh, ratings, strict=True)
        )
        cost += self.demand_charge_per_kw * peak_kw if charged else 0.0
        return cost - left_kwh * float(self.marginal_prices.mean())

    def _cost_per_hour(self, slot: Slot, wanted_kw: float, surprise: float) -> float:
        metered_kw = min(max(wanted_kw, -slot.export_limit_kw), slot.import_limit_kw)
        deviation_kw = metered_kw - slot.position_kw
        price = surprise + (slot.buy_price if deviation_kw > 0 else slot.sell_price)
        fee = slot.import_fee if metered_kw > 0 else -slot.export_fee
        return (
            deviation_kw * price
            + metered_kw * fee
            + max(wanted_kw - metered_kw, 0) * self.shortage_price
        )


def _shortage_price(site: Site, inputs: PlanningInputs) -> float:
    """What a kWh beyond the import limit costs: the dearest fuel, or else lost load."""
    units = [d for d in site.generators.values() if not d.backup]
    fuel = (float(inputs.conditions.of(unit.cost_per_kwh).mean()) for unit in units)
    return max(fuel, default=site.lost_load_per_kwh)
