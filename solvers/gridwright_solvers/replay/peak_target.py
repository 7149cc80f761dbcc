"""The import above which the default controller draws on the batteries, under a demand charge."""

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
        schedule = plan.schedule
        conditions = site.conditions(schedule.slots, {})
        exchange_kw = schedule.flow_kw(GRID) + schedule.flow_kw(MARGIN)
        self._need_kw = sum(map(schedule.flow_kw, site.batteries), exchange_kw)
        """What the plan expects the grid and the batteries to supply together."""
        self._charges = []
        for charge in site.connection.demand_charges:
            window = charge.window(conditions)
            planned_kw = float(schedule.expected_exchange_kw[window].max(initial=0))
            self._charges.append((charge, window, planned_kw))

    def at(self, dispatch: SlotDispatch) -> dict[str, float]:
        """Return the target of each demand charge that applies in this slot, by its key."""
        slot, state, targets_kw = dispatch.present.slot, dispatch.present.state, {}
        for charge, window, planned_kw in self._charges:
            if window[slot]:
                even_kw = even_import_kw(dispatch, self._need_kw[slot:][window[slot:]].cumsum())
                targets_kw[charge.key] = max(charge.paid_kw(state), planned_kw, float(even_kw))
        return targets_kw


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
