"""The import above which the default controller draws on the batteries, under a demand charge."""

import math

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.microgrid.plan import Plan
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.replay.slot_dispatch import SlotDispatch
from gridwright_solvers.site.schedule import GRID, MARGIN


class PeakTarget:
    """The month's peak or the plan's, unless the batteries can no longer hold that until midnight.

    Defending a peak until they are empty would make the whole of the next load the new one.
    """

    def __init__(self, site: Site, plan: Plan) -> None:
        self._charged = site.connection.demand_charge_per_kw > 0
        self._planned_peak_kw = float(plan.schedule.expected_exchange_kw.max())
        exchange_kw = plan.schedule.flow_kw(GRID) + plan.schedule.flow_kw(MARGIN)
        self._need_kw = sum(map(plan.schedule.flow_kw, site.batteries), exchange_kw)
        """What the plan expects the grid and the batteries to supply together."""

    def at(self, dispatch: SlotDispatch) -> float:
        if not self._charged:
            return math.inf
        even_kw = even_import_kw(dispatch, self._need_kw[dispatch.present.slot :].cumsum())
        return max(dispatch.present.state.peak_kw, self._planned_peak_kw, float(even_kw))


def even_import_kw(dispatch: SlotDispatch, summed_kw: Floats) -> Floats:
    """The least even import at which the batteries last through every later slot.

    Along its last axis, `summed_kw` has the running sum of what they and the grid must supply.
    """
    held_kwh = sum(
        max(dispatch.reach[name].idle_kwh - each.rating.min_kwh, 0)
        * each.rating.discharge_efficiency
        for name, each in dispatch.present.site.batteries.items()
    )
    slots = np.arange(1, summed_kw.shape[-1] + 1)
    return np.asarray(((summed_kw - held_kwh / dispatch.present.hours) / slots).max(axis=-1))
