"""The peak target: the import above which the default controller discharges batteries."""

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.microgrid import Plan, Site
from gridwright_solvers.replay.slot_dispatch import SlotDispatch
from gridwright_solvers.site.schedule import GRID, MARGIN


class PeakTarget:
    """The import to stay below in each slot, for each demand charge.

    It is the month's peak so far or the planned peak, whichever is higher. If the batteries cannot
    hold that until midnight, it is raised to the level that they can hold. Otherwise they would run
    empty, and the whole of the next load would become the new peak.
    """

    def __init__(self, site: Site, plan: Plan) -> None:
        schedule = plan.schedule
        conditions = site.conditions(schedule.slots, {})
        exchange_kw = schedule.flow_kw(GRID) + schedule.flow_kw(MARGIN)
        # What the plan expects the grid and the batteries to supply together.
        need_kw = sum(map(schedule.flow_kw, site.batteries), exchange_kw)
        self._charges = []
        for charge in site.connection.demand_charges:
            window = np.flatnonzero(charge.window(conditions))
            planned_kw = float(schedule.expected_exchange_kw[window].max(initial=0))
            counted_kw = need_kw[window]
            remaining_kw = {slot: counted_kw[i:] for i, slot in enumerate(window.tolist())}
            self._charges.append((charge, planned_kw, remaining_kw))

    def at(self, dispatch: SlotDispatch) -> dict[str, float]:
        """Return the target of each demand charge that applies in this slot, by its key."""
        state, targets_kw = dispatch.observation.state, {}
        for charge, planned_kw, remaining_kw in self._charges:
            if (need_kw := remaining_kw.get(dispatch.slot)) is not None:
                even_kw = even_import_kw(dispatch, need_kw.cumsum())
                targets_kw[charge.key] = max(charge.paid_kw(state), planned_kw, float(even_kw))
        return targets_kw


def even_import_kw(dispatch: SlotDispatch, summed_kw: Floats) -> Floats:
    """Return the lowest constant import at which the batteries last through all later slots.

    The last axis of `summed_kw` runs over those slots, and holds the cumulative sum of what the
    batteries and the grid must supply together.
    """
    usable_kwh = sum(
        max(dispatch.reach[name].idle_kwh - each.rating.min_kwh, 0)
        * each.rating.discharge_efficiency
        for name, each in dispatch.site.batteries.items()
    )
    slots = np.arange(1.0, summed_kw.shape[-1] + 1)
    return np.asarray(((summed_kw - usable_kwh / dispatch.hours) / slots).max(axis=-1))
