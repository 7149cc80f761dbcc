"""A plan's rules over its budget sets: limits and balances hold, and they give its worst cost."""

from collections.abc import Mapping

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.microgrid.deviations import one_slot, real_time_set
from gridwright_solvers.microgrid.plan import Plan, PlanningInputs
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.replay.audit.findings import Findings
from gridwright_solvers.replay.audit.ranges import Moving
from gridwright_solvers.replay.audit.rule_book import RuleBook
from gridwright_solvers.replay.audit.worst_devices import Ruled, check_range, check_ruled
from gridwright_solvers.site.budgets import Uncertain
from gridwright_solvers.site.decision_rules import BUY, EXPORT, IMPORT, SELL
from gridwright_solvers.site.schedule import GRID, SPILL, UNSERVED, Carrier


def check_rules(
    findings: Findings, site: Site, plan: Plan, inputs: PlanningInputs, *, final: bool
) -> tuple[Floats, Floats]:
    """Returns the least and the most that the rules might exchange with the grid."""
    book = RuleBook(findings, site, plan, inputs)
    ruled = {
        name: check_ruled(device, findings.about(name), book, final)
        for name, device in site.devices.items()
    }
    exchange_kw = _check_grid(findings, book)
    findings.lines += [f"{name}: has no decision {what}" for name, what in sorted(book.unread)]
    for carrier in Carrier:
        open_kw = plan.schedule.flow_kw(UNSERVED, carrier) + plan.schedule.flow_kw(SPILL, carrier)
        over_kw = sum((each.flow_kw(carrier) for each in ruled.values()), book.zero + open_kw)
        if carrier is Carrier.POWER:
            over_kw += exchange_kw - _loss_kw(book, ruled)
        supply_kw = sum(row.flow_kw(carrier).clip(min=0) for row in plan.schedule.rows.values())
        findings.about(carrier).at_least(
            "supply, at worst,", supply_kw + book.lowest(over_kw), supply_kw, "demand"
        )
    _check_risk_cost(findings, book, sum((each.extra_cost for each in ruled.values()), book.zero))
    return book.lowest(exchange_kw), book.highest(exchange_kw)


def _check_grid(findings: Findings, book: RuleBook) -> Moving:
    check, tariff = findings.about(GRID), book.site.connection.tariff(book.conditions)
    most_kw = {IMPORT: tariff.import_limit_kw, EXPORT: tariff.export_limit_kw}
    rules = {decision: book.rule(GRID, decision) for decision in (IMPORT, EXPORT, BUY, SELL)}
    for decision, rule in rules.items():
        check_range(check, book, decision, rule, (0, most_kw.get(decision, np.inf)))
    exchange_kw = rules[IMPORT] - rules[EXPORT]
    check.equal("power", book.plan.schedule.flow_kw(GRID), exchange_kw.nominal, "its rule")
    position_kw = book.plan.position_kw
    untraded_kw = exchange_kw - rules[BUY] + rules[SELL]
    check_range(check, book, "what is not traded intraday", untraded_kw, (position_kw, position_kw))
    return exchange_kw


def _loss_kw(book: RuleBook, ruled: Mapping[str, Ruled]) -> Moving:
    """A bound, with each square along the eigenvectors of `b` at its greatest."""
    if (losses := book.site.losses) is None:
        return book.zero

    def weighed(weights: Floats) -> Moving:
        flows = zip(losses.devices, weights.tolist(), strict=True)
        return sum((ruled[name].power_kw * weight for name, weight in flows), book.zero)

    loss_kw = weighed(losses.linear) + losses.b00_kw
    weights, directions = np.linalg.eigh(losses.matrix)
    for weight, flow_kw in zip(weights, map(weighed, directions.T), strict=True):
        loss_kw += weight * np.maximum(book.highest(flow_kw), -book.lowest(flow_kw)) ** 2
    return loss_kw


def _check_risk_cost(findings: Findings, book: RuleBook, device_cost: Moving) -> None:
    """Intraday trade is at its adverse price, and no better than the day-ahead forecast."""
    plan, tariff = book.plan, book.site.connection.tariff(book.conditions)
    hours, day = book.conditions.slots.hours, book.conditions.day_parts[0]
    dearest = cheapest = tariff.real_time_price
    if (real_time := real_time_set(book.site, book.sets.values())) is not None:
        rise, fall = one_slot(real_time)
        dearest, cheapest = dearest + rise, cheapest - fall
    prices = {
        BUY: np.maximum(dearest, tariff.day_ahead_price) + tariff.shortfall_premium,
        SELL: tariff.surplus_discount - np.minimum(cheapest, tariff.day_ahead_price),
        IMPORT: tariff.import_fee,
        EXPORT: tariff.export_fee,
    }
    hourly = book.deviation(Uncertain.DAY_AHEAD_PRICE) * plan.position_kw
    hourly = sum((book.rule(GRID, decision) * price for decision, price in prices.items()), hourly)

    metered_kw = plan.schedule.flow_kw(GRID)
    traded_kw = metered_kw - plan.position_kw
    spread = np.where(traded_kw > 0, tariff.shortfall_premium, -tariff.surplus_discount)
    billed = traded_kw * (tariff.real_time_price + spread)
    billed += np.abs(metered_kw) * np.where(metered_kw > 0, tariff.import_fee, tariff.export_fee)
    extra = (hourly + -billed) * hours + device_cost

    peaks_kw = book.highest(book.rule(GRID, IMPORT))[day].max(), metered_kw[day].max()
    worst_kw, planned_kw = np.maximum(peaks_kw, plan.start.peak_kw)
    risk = Findings(findings.calendar, findings.slots)
    risk.add_cost(book.highest(extra.mixed(1.0 * (np.arange(len(billed)) < day.stop)[np.newaxis])))
    risk.add_cost(np.array([worst_kw, -planned_kw]) * tariff.demand_charge_per_kw)
    # Both sides have the day's own bill, so that the tolerance is in proportion to it.
    risk.add_cost(plan.cost - plan.risk_cost)
    risk.compare_cost(plan.cost)
    findings.lines += [f"worst {line}" for line in risk.lines]
