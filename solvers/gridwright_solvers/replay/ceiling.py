"""The import above which the default controller draws on the batteries, under a demand charge."""

import math

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.store import Battery
from gridwright_solvers.replay.desk import Desk
from gridwright_solvers.site.plan import Plan
from gridwright_solvers.site.schedule import GRID, MARGIN
from gridwright_solvers.site.site import Site


class Ceiling:
    """The month's peak or the plan's, unless the batteries can no longer hold that until midnight.

    Defending a peak until they are empty would make the whole of the next load the new one.
    """

    def __init__(self, site: Site, plan: Plan) -> None:
        self._charged = site.connection.demand_charge_per_kw > 0
        self._planned_peak_kw = float(plan.schedule.expected_exchange_kw.max())
        exchange_kw = plan.schedule.flow_kw(GRID) + plan.schedule.flow_kw(MARGIN)
        self._need_kw = sum(map(plan.schedule.flow_kw, site.devices_of(Battery)), exchange_kw)
        """What the plan expects the grid and the batteries to supply together."""

    def at(self, desk: Desk) -> float:
        if not self._charged:
            return math.inf
        even_kw = even_import_kw(desk, self._need_kw[desk.present.slot :].cumsum())
        return max(desk.present.state.peak_kw, self._planned_peak_kw, float(even_kw))


def even_import_kw(desk: Desk, summed_kw: Floats) -> Floats:
    """The least even import at which the batteries last through every later slot.

    Along its last axis, `summed_kw` has the running sum of what they and the grid must supply.
    """
    held_kwh = sum(
        max(desk.reach[name].idle_kwh - each.min_kwh, 0) * each.discharge_efficiency
        for name, each in desk.present.site.devices_of(Battery).items()
    )
    slots = np.arange(1, summed_kw.shape[-1] + 1)
    return np.asarray(((summed_kw - held_kwh / desk.present.hours) / slots).max(axis=-1))
