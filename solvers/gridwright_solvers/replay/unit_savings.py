"""Leaves planned units off on an island whose batteries are ahead of their plan."""

import numpy as np

from gridwright_solvers.microgrid import Plan
from gridwright_solvers.replay.slot_dispatch import SlotDispatch
from gridwright_solvers.site import Carrier


def is_spare(dispatch: SlotDispatch, plan: Plan, name: str) -> bool:
    """Return whether the batteries can stand in for a generator that is planned to run now.

    A start is put off while they can do so and still end the slot with their planned charge. A run
    ends early once they can do so for all the rest of it. Either way the site is left no worse off
    than planned. Units that make heat, or that hold a reserve, run as planned.
    """
    site, slot, rows = dispatch.site, dispatch.slot, plan.schedule.rows
    generator, units_on = site.generators[name], rows[name].count_on()[slot:]
    if site.grid or site.reserve_fraction is not None or generator.heat_ratio or not units_on[0]:
        return False
    deficit_kw = dispatch.level_kw[name] - dispatch.power_kw
    ahead_kwh, ready_kw = 0.0, 0.0
    for each, battery in site.batteries.items():
        planned_kwh = rows[each].energy_kwh
        assert planned_kwh is not None
        lead_kwh = dispatch.reach[each].idle_kwh - planned_kwh.item(slot)
        ahead_kwh += battery.rating.level_kw(-lead_kwh, 1.0)
        ready_kw += dispatch.reach[each].high_kw
    later_kw = 0.0
    if dispatch.observation.state.devices[name].units_on:
        run = slice(slot + 1, slot + int(np.append(units_on, 0).argmin()))
        later_kw = rows[name].power_kw[run].sum()
    margin_kw = 0.0
    if (threshold_kw := plan.promise.thresholds_kw.get(Carrier.POWER)) is not None:
        margin_kw = max(threshold_kw.item(slot) - dispatch.net_demand_kw(Carrier.POWER), 0)
    return (
        deficit_kw + margin_kw <= ready_kw and (deficit_kw + later_kw) * dispatch.hours <= ahead_kwh
    )
