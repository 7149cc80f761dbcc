"""Hard limits of a site file that cannot all hold."""

from collections.abc import Iterator

import numpy as np

from gridwright_solvers.arrays import Flags
from gridwright_solvers.microgrid.plan import Plan
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.schedule import SPILL, Carrier

_NOTICEABLE_KW = 1e-3
_OUTLETS = {
    Carrier.POWER: "min_kw has nowhere to go; raise grid.export_limit_kw, set dump_power",
    Carrier.HEAT: "the heat of min_kw and heat_ratio has nowhere to go; set dump_heat",
}


def contradictions(site: Site, plan: Plan, conditions: Conditions) -> Iterator[str]:
    """Where the plan's start holds a unit on that is not available, or whose output has no use."""
    for name, device in site.generators.items():
        start = plan.start.devices[name]
        course = device.fleet(conditions).wind_down(start.units or ())
        forced = site.devices[name].forced(conditions, start)
        held = np.not_equal(course.held_by, "")
        clashes = [
            (
                (held & np.isnan(course.unit_kw)).any(axis=1),
                "too few are available; raise available",
            )
        ]
        # A plan that no solver made could have done better.
        for carrier in () if plan.gap is None else Carrier:
            stuck = _stuck(site, plan, conditions, carrier) & (forced.flow_kw(carrier) > 0)
            clashes.append((stuck, _OUTLETS[carrier]))
        for slots, clash in clashes:
            for slot in np.flatnonzero(slots)[:1]:
                key = course.held_by[slot][held[slot]][0]
                since = "initial_kw" if key == "ramp_kw_per_hour" else "initial_hours"
                when = site.calendar.clock(conditions.slots.times[slot])
                yield (
                    f"devices.{name}: {since} and {key} keep a unit on at {when}, "
                    f"but {clash}, or change those keys"
                )


def _stuck(site: Site, plan: Plan, conditions: Conditions, carrier: Carrier) -> Flags:
    """The slots in which more is spilled than loads and weather account for."""
    spill_kw = -plan.schedule.flow_kw(SPILL, carrier) * (not site.may_dump(carrier))
    for name, device in site.devices.items():
        if device.is_given:
            spill_kw = spill_kw - device.forced(conditions, plan.start.devices[name]).flow_kw(
                carrier
            )
    return spill_kw > _NOTICEABLE_KW
