"""What a plan does before its end for cars and flexible loads that are due after it."""

from collections.abc import Mapping

from gridwright_solvers.devices.device import Kind
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.model.program import Program
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.formulation import at_end
from gridwright_solvers.site.schedule import Carrier, Row

NIGHT_HOURS = 8
SURE_SHARE = 0.8
"""The share of a night's spare supply that is counted on, since the next night is not forecast."""


def leave_errands_in_reach(
    program: Program, site: Site, conditions: Conditions, rows: Mapping[str, Row]
) -> None:
    """Put off no more than the site can supply in time, going by the night that the plan covers.

    This gives way to every other target. If it does, a later day's plan reports what is missed.
    """
    errands = {n: d for n, d in site.storage.items() if d.kind is Kind.DEFERRABLE}
    if not (wanted_kw := sum(errand.rating.charge_kw for errand in errands.values())):
        return
    share = min(max(SURE_SHARE * _spare_kw(site, conditions) / wanted_kw, 0), 1)
    for name, errand in errands.items():
        needed_kwh = at_end(len(conditions.slots), errand.needed_at_end_kwh(conditions, share))
        if needed_kwh[-1] > 0 and (energy_kwh := rows[name].energy_kwh) is not None:
            program.at_most(needed_kwh[-1:], (energy_kwh + program.miss(None, needed_kwh))[-1:])


def _spare_kw(site: Site, conditions: Conditions) -> float:
    spare_kw = site.connection.tariff(conditions).import_limit_kw
    spare_kw = spare_kw - site.net_demand_kw(conditions, Carrier.POWER)
    for device in site.devices.values():
        spare_kw -= device.max_draw_kw
        if units := device.as_units():
            spare_kw += units.max_kw * units.available_units(conditions)
    return float(spare_kw[: round(NIGHT_HOURS / conditions.slots.hours)].mean())
