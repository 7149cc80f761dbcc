"""A fast simulation of the batteries over recent weeks, to compare candidate queues."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.reservoir import Rating
from gridwright_solvers.methods.lyapunov.algorithm import SlotData
from gridwright_solvers.methods.lyapunov.control import (
    QueueParameters,
    battery_powers_kw,
    storage_parameters,
)
from gridwright_solvers.microgrid import PlanningInputs, Site
from gridwright_solvers.site import Carrier, Schedule


@dataclass(frozen=True)
class TuningWindow:
    """The recent slots whose data is complete at the gate. Other devices repeat today's plan."""

    slots: Sequence[SlotData]
    """Each slot's problem, at the prices that the controller would have seen."""
    price_errors: Sequence[float]
    """The actual real-time price minus the price seen, per kWh."""
    marginal_prices: Floats
    """What one more kWh at the bus cost, with idle batteries."""
    shortage_price: float
    """What a kWh beyond the import limit costs."""
    demand_rates: Sequence[float]
    """The rate per kW of each of the tariff's demand charges."""
    charged: Sequence[Sequence[int]]
    """For each slot, the indices of the demand charges that count its import."""

    @classmethod
    def of(cls, site: Site, schedule: Schedule, inputs: PlanningInputs) -> "TuningWindow":
        """Build the window from recent history, or from the forecast if that is under a day."""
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
        fee = np.where(net_kw > 0, tariff.import_fee, -tariff.export_fee)
        marginal = np.where(net_kw >= limits_kw[1], shortage_price, tariff.real_time_price + fee)
        windows = [charge.window(past) for charge in grid.demand_charges]
        return cls(
            [SlotData(past.slots.hours, *row) for row in np.column_stack(columns)[known].tolist()],
            (tariff.real_time_price - seen)[known].tolist(),
            np.where(net_kw < limits_kw[0], 0.0, marginal)[known],
            shortage_price,
            [charge.rate_per_kw for charge in grid.demand_charges],
            [[i for i, each in enumerate(windows) if each[slot]] for slot in np.flatnonzero(known)],
        )

    def cost(self, batteries: Sequence[Rating], queues: Sequence[QueueParameters]) -> float:
        """Return the cost of running the batteries through the window with these queues.

        They start half full, and the energy that they end with is credited at the mean price. The
        window counts as one billing month, whose peaks start at the median import.
        """
        stored_kwh = [(each.min_kwh + each.capacity_kwh) / 2 for each in batteries]
        usual_kw = max(float(np.median([slot.net_demand_kw for slot in self.slots])), 0)
        peaks_kw, cost = [usual_kw] * len(self.demand_rates), 0.0
        pairs = list(zip(queues, map(storage_parameters, batteries), strict=True))
        for slot, error, active in zip(self.slots, self.price_errors, self.charged, strict=True):
            hours = slot.hours
            if active:
                peak_price = sum([self.demand_rates[i] for i in active]) / hours
                peak_kw = min([peaks_kw[i] for i in active])
                slot = slot._replace(peak_kw=peak_kw, peak_price=peak_price)
            stores = [queue.store(s, stored_kwh[i], hours) for i, (queue, s) in enumerate(pairs)]
            levels_kw = battery_powers_kw(stores, slot, slot.peak_kw)
            for index, (rating, level_kw) in enumerate(zip(batteries, levels_kw, strict=True)):
                stored_kwh[index] *= (1 - rating.loss_per_hour) ** hours
                stored_kwh[index] += rating.gain_kwh(level_kw, hours)
                cost += rating.wear_per_kwh * max(level_kw, 0) * hours
            wanted_kw = slot.net_demand_kw - sum(levels_kw)
            cost += hours * self._cost_per_hour(slot, wanted_kw, error)
            for index in active:
                peaks_kw[index] = max(peaks_kw[index], min(wanted_kw, slot.import_limit_kw))
        left_kwh = sum(stored_kwh[i] * b.discharge_efficiency for i, b in enumerate(batteries))
        cost += float(np.dot(self.demand_rates, peaks_kw))
        return cost - left_kwh * float(self.marginal_prices.mean())

    def _cost_per_hour(self, slot: SlotData, wanted_kw: float, price_error: float) -> float:
        """Return the cost of the deviation, the fees and any shortage, for a demand `wanted_kw`."""
        metered_kw = min(max(wanted_kw, -slot.export_limit_kw), slot.import_limit_kw)
        deviation_kw = metered_kw - slot.position_kw
        price = price_error + (slot.buy_price if deviation_kw > 0 else slot.sell_price)
        fee = slot.import_fee if metered_kw > 0 else -slot.export_fee
        shortage_kw = max(wanted_kw - metered_kw, 0)
        return deviation_kw * price + metered_kw * fee + shortage_kw * self.shortage_price


def _shortage_price(site: Site, inputs: PlanningInputs) -> float:
    """Return the cost of a kWh beyond the import limit: the dearest fuel, or else lost load."""
    units = [d for d in site.generators.values() if not d.backup]
    fuel = (float(inputs.conditions.of(unit.cost_per_kwh).mean()) for unit in units)
    return max(fuel, default=site.lost_load_per_kwh)
