"""Each device's limits at the worst that its rules can meet, stated a second time."""

from functools import singledispatch
from typing import NamedTuple

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.boiler import Boiler
from gridwright_solvers.devices.device import Device
from gridwright_solvers.devices.generator import Generator
from gridwright_solvers.devices.heat_pump import HeatPump
from gridwright_solvers.devices.load import FixedDemand
from gridwright_solvers.devices.renewable import Renewable
from gridwright_solvers.devices.reservoir import Reservoir
from gridwright_solvers.microgrid.deviations import one_slot, supply_shares, use_of
from gridwright_solvers.replay.audit.findings import ABSOLUTE_TOLERANCE, RowFindings
from gridwright_solvers.replay.audit.plan_rules import reported_kwh
from gridwright_solvers.replay.audit.ranges import Moving
from gridwright_solvers.replay.audit.rule_book import RuleBook
from gridwright_solvers.replay.audit.store_rules import books_of
from gridwright_solvers.site.decision_rules import CHARGE, CURTAILED, DISCHARGE, unit_decision
from gridwright_solvers.site.schedule import Carrier, Target


class Ruled(NamedTuple):
    """What a device supplies, and by how much it costs more in each slot than its row does."""

    power_kw: Moving
    heat_kw: Moving
    extra_cost: Moving

    def flow_kw(self, carrier: Carrier) -> Moving:
        return self.power_kw if carrier is Carrier.POWER else self.heat_kw


def check_range(
    check: RowFindings,
    book: RuleBook,
    what: str,
    value: Moving,
    limits: tuple[Floats | float, Floats | float],
) -> None:
    check.at_least(f"{what}, at worst,", book.lowest(value), limits[0], "its least")
    check.at_most(f"{what}, at worst,", book.highest(value), limits[1], "its most")


@singledispatch
def check_ruled(device: Device, check: RowFindings, book: RuleBook, final: bool) -> Ruled:
    check.say(f"the audit has no worst case for a {device.type}")
    return Ruled(book.zero, book.zero, book.zero)


@check_ruled.register
def _demand(device: FixedDemand, check: RowFindings, book: RuleBook, final: bool) -> Ruled:
    return _on(device, book, _given_kw(device, check.name, book))


@check_ruled.register
def _renewable(device: Renewable, check: RowFindings, book: RuleBook, final: bool) -> Ruled:
    available_kw = _given_kw(device, check.name, book)
    curtailed_kw = book.rule(check.name, CURTAILED)
    check_range(check, book, "curtailment", curtailed_kw, (0, np.inf if device.curtailable else 0))
    least_kw = available_kw.nominal
    if (subject := device.uncertain_as) and (each := book.full_sets.get(subject)) is not None:
        share = supply_shares(book.site, book.conditions, subject)[check.name]
        least_kw = least_kw - share * one_slot(each)[1]
    output_kw = _as_planned(device, check, book, available_kw - curtailed_kw)
    check_range(check, book, "output", output_kw, (np.minimum(least_kw, 0), np.inf))
    return _on(device, book, output_kw)


@check_ruled.register
def _boiler(device: Boiler, check: RowFindings, book: RuleBook, final: bool) -> Ruled:
    heat_kw = _as_planned(device, check, book, book.rule(check.name, "heat_kw"))
    check_range(check, book, "heat", heat_kw, (0, device.max_kw))
    price = book.conditions.slots.hours * book.conditions.of(device.cost_per_kwh)
    return Ruled(book.zero, heat_kw, (heat_kw + -heat_kw.nominal) * price)


@check_ruled.register
def _heat_pump(device: HeatPump, check: RowFindings, book: RuleBook, final: bool) -> Ruled:
    heat_kw = _as_planned(device, check, book, book.rule(check.name, "heat_kw"))
    cop = np.maximum(book.conditions.of(device.cop), 0)
    check_range(check, book, "heat", heat_kw, (0, cop * device.max_kw))
    return Ruled(heat_kw * (-1 / np.where(cop > 0, cop, 1)), heat_kw, book.zero)


@check_ruled.register
def _generator(device: Generator, check: RowFindings, book: RuleBook, final: bool) -> Ruled:
    row, hours = book.plan.schedule.rows[check.name], book.conditions.slots.hours
    assert row.unit_kw is not None
    power_kw, squared = book.zero, np.zeros(len(row.power_kw))
    for unit, planned_kw in enumerate(row.unit_kw.T):
        on = ~np.isnan(planned_kw)
        if book.has(check.name, unit_decision(unit)):
            unit_kw = book.rule(check.name, unit_decision(unit))
        else:
            unit_kw = book.rule(check.name, "power_kw") * (on / np.maximum(row.count_on(), 1))
        check.equal("a unit's rule", unit_kw.nominal, np.nan_to_num(planned_kw), "the schedule")
        check_range(
            check, book, "a unit's output", unit_kw, (device.min_kw * on, device.max_kw * on)
        )
        _check_ramps(device, check, book, unit, unit_kw)
        power_kw += unit_kw
        squared += book.highest(unit_kw) ** 2 - unit_kw.nominal**2
    book.rule(check.name, "power_kw")
    fuel = (power_kw + -power_kw.nominal) * book.conditions.of(device.cost_per_kwh)
    extra_cost = (fuel + device.quadratic_cost * squared) * hours
    return Ruled(power_kw, power_kw * device.heat_ratio, extra_cost)


def _check_ramps(
    device: Generator, check: RowFindings, book: RuleBook, unit: int, unit_kw: Moving
) -> None:
    """A unit that stops for want of availability may do so from any output."""
    if device.ramp_kw_per_hour is None:
        return
    planned_kw = np.asarray(book.plan.schedule.rows[check.name].unit_kw)[:, unit]
    first = (book.plan.start.devices[check.name].units or ())[unit]
    count, ramp_kw = len(planned_kw), device.ramp_kw_per_hour * book.conditions.slots.hours
    on, was_on = ~np.isnan(planned_kw), np.append(first.is_on, ~np.isnan(planned_kw[:-1]))
    most_kw = np.where(on & was_on, ramp_kw, max(device.min_kw, ramp_kw))
    most_kw[was_on & ~on & (device.available_units(book.conditions) < device.count)] = np.inf
    if first.is_on and first.power_kw is None:
        most_kw[0] = np.inf
    change_kw = unit_kw.mixed(np.eye(count) - np.eye(count, k=-1))
    change_kw.nominal[0] -= first.power_kw or 0
    check_range(check, book, "a unit's change", change_kw, (-most_kw, most_kw))


@check_ruled.register
def _store(device: Reservoir, check: RowFindings, book: RuleBook, final: bool) -> Ruled:
    """By both of its rules. Running at their difference leaves it no emptier."""
    name, given, rating = check.name, book.conditions, device.rating
    row, start = book.plan.schedule.rows[name], book.plan.start.devices[name]
    service, hours, held_kwh = device.service(given), given.slots.hours, start.energy_kwh or 0.0
    availability, charge_kw, discharge_kw = (
        service.availability,
        book.rule(name, CHARGE),
        book.rule(name, DISCHARGE),
    )
    check_range(check, book, "charge", charge_kw, (0, rating.charge_kw * availability.plugged))
    check_range(
        check, book, "discharge", discharge_kw, (0, rating.discharge_kw * availability.plugged)
    )

    flow_kw, planned_kw = discharge_kw - charge_kw, row.flow_kw(device.carrier)
    full = (
        books_of(device, row, given, start).charged_kwh
        > availability.ceiling_kwh - ABSOLUTE_TOLERANCE
    )
    ruled_kw = np.where(full, np.clip(planned_kw, flow_kw.nominal, None), flow_kw.nominal)
    check.equal("power", planned_kw, ruled_kw, "its rule")

    slots, stays = np.arange(len(planned_kw)), np.cumsum(~np.isnan(availability.arrival_kwh))
    since = slots[:, np.newaxis] - slots
    kept = (1 - rating.loss_per_hour) ** hours
    left = kept ** np.abs(since) * (since >= 0) * (stays[:, np.newaxis] == stays)
    brought_kwh = np.nan_to_num(availability.arrival_kwh)
    brought_kwh[0] += held_kwh * (stays[0] == 0)
    missed_kwh = np.zeros(len(slots)) if row.missed_kwh is None else row.missed_kwh
    extra_kwh = book.deviation(use_of(name)) * np.sign(availability.used_kwh)
    taken_kwh = extra_kwh + (availability.used_kwh - missed_kwh) * (availability.used_kwh > 0)
    gain_kw = charge_kw * rating.charge_efficiency - discharge_kw * (
        1 / rating.discharge_efficiency
    )
    energy_kwh = (gain_kw * hours + kept * brought_kwh - taken_kwh).mixed(left)
    charged_kwh = energy_kwh + taken_kwh

    least_kwh = rating.min_kwh - reported_kwh(book.plan, name, Target.MIN_CHARGE)
    limits = least_kwh * (availability.plugged > 0), np.maximum(availability.ceiling_kwh, held_kwh)
    check_range(check, book, "energy", charged_kwh, limits)
    ready_kwh = book.lowest(charged_kwh - extra_kwh) + missed_kwh
    check.at_least("energy, at worst,", ready_kwh, availability.due_kwh, "what is due")
    if final:
        end_kwh = book.lowest(energy_kwh) + reported_kwh(book.plan, name, Target.FINAL_CHARGE)
        check.at_least(
            "energy, at worst,", end_kwh, service.final_kwh * (slots == slots[-1]), "final_kwh"
        )
    worn_kwh = (discharge_kw + -planned_kw.clip(min=0)) * hours
    return _on(device, book, flow_kw)._replace(extra_cost=worn_kwh * rating.wear_per_kwh)


def _given_kw(device: Device, name: str, book: RuleBook) -> Moving:
    if (subject := device.uncertain_as) is None:
        return book.zero + device.given_kw(book.conditions)
    share = supply_shares(book.site, book.conditions, subject)[name]
    return book.deviation(subject) * share + device.given_kw(book.conditions)


def _as_planned(device: Device, check: RowFindings, book: RuleBook, flow_kw: Moving) -> Moving:
    planned_kw = book.plan.schedule.flow_kw(check.name, device.carrier)
    check.equal(device.carrier, planned_kw, flow_kw.nominal, "its rule")
    return flow_kw


def _on(device: Device, book: RuleBook, flow_kw: Moving) -> Ruled:
    on_power = device.carrier is Carrier.POWER
    return Ruled(*((flow_kw, book.zero) if on_power else (book.zero, flow_kw)), book.zero)
