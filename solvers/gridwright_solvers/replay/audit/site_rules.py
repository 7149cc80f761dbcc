"""The rules that hold for the site as a whole: its rows, its connection and its balances."""

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.replay.audit.findings import Findings
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.schedule import GRID, MARGIN, SPILL, UNSERVED, Carrier, Schedule
from gridwright_solvers.site.site import Site


def check_shape(findings: Findings, site: Site, schedule: Schedule, position_kw: Floats) -> bool:
    """The schedule has the day's slots and the site's rows, which all other checks rely on."""
    required = {*site.devices, GRID}
    findings.lines += [f"{name}: has no row" for name in sorted(required - set(schedule.rows))]
    strangers = set(schedule.rows) - required - {MARGIN, SPILL, UNSERVED}
    findings.lines += [f"{name}: is no part of the site" for name in sorted(strangers)]
    columns = [
        position_kw,
        *(column for row in schedule.rows.values() for column in vars(row).values()),
    ]
    lengths = {len(column) for column in columns if column is not None}
    if schedule.slots != findings.slots or lengths != {len(findings.slots)}:
        findings.lines.append("time: the rows do not cover the day's slots")
    return not findings.lines


def check_grid(
    findings: Findings, site: Site, schedule: Schedule, position_kw: Floats, conditions: Conditions
) -> None:
    check, tariff = findings.about(GRID), site.connection.tariff(conditions)
    metered_kw = schedule.flow_kw(GRID)
    check.at_most("import", metered_kw, tariff.import_limit_kw, "import_limit_kw")
    check.at_most("export", -metered_kw, tariff.export_limit_kw, "export_limit_kw")
    check.equal("heat", schedule.flow_kw(GRID, Carrier.HEAT), 0, "zero")

    deviation_kw = metered_kw - position_kw
    spread = np.where(deviation_kw > 0, tariff.shortfall_premium, -tariff.surplus_discount)
    fee = np.where(metered_kw > 0, tariff.import_fee, tariff.export_fee)
    hours = findings.slots.hours
    check.pay(hours * position_kw * tariff.day_ahead_price)
    check.pay(hours * deviation_kw * (tariff.real_time_price + spread))
    check.pay(hours * np.abs(metered_kw) * fee)


def check_balances(
    findings: Findings, site: Site, schedule: Schedule, conditions: Conditions
) -> None:
    nothing = np.zeros(len(findings.slots))
    for carrier in Carrier:
        flows_kw = [row.flow_kw(carrier) for row in schedule.rows.values()]
        supply_kw = sum((flow.clip(min=0) for flow in flows_kw), nothing)
        use_kw = -sum((flow.clip(max=0) for flow in flows_kw), nothing)
        findings.about(carrier).equal("supply", supply_kw, use_kw, "use")

        given_kw = [d.given_kw(conditions) for d in site.devices.values() if d.carrier is carrier]
        demand_kw = -sum((flow.clip(max=0) for flow in given_kw), nothing)
        unserved, unserved_kw = findings.about(UNSERVED), schedule.flow_kw(UNSERVED, carrier)
        unserved.at_least(carrier, unserved_kw, 0, "zero")
        unserved.at_most(carrier, unserved_kw, demand_kw, "the demand")
        unserved.pay(findings.slots.hours * unserved_kw * site.lost_load_per_kwh)

        spill, spill_kw = findings.about(SPILL), -schedule.flow_kw(SPILL, carrier)
        spill.at_least(carrier, spill_kw, 0, "zero")
        if not site.may_dump(carrier):
            # What loads and weather push in can be more than the site can take; a plant's cannot.
            forced_kw = sum((flow.clip(min=0) for flow in given_kw), nothing)
            spill.at_most(carrier, spill_kw, forced_kw, f"what dump_{carrier} allows")
