"""The default controller."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from gridwright_solvers.devices.capabilities import CommittedUnits
from gridwright_solvers.devices.device import Kind, Range, Setpoint
from gridwright_solvers.devices.generator.fleet import shared_out
from gridwright_solvers.microgrid.plan import Plan
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.replay.charge_tracking import ChargeTracker
from gridwright_solvers.replay.islanding import start_backup
from gridwright_solvers.replay.merit_order import Market, dispatch_by_merit
from gridwright_solvers.replay.observation import Observation
from gridwright_solvers.replay.peak_target import PeakTarget
from gridwright_solvers.replay.slot_dispatch import SlotDispatch
from gridwright_solvers.site.schedule import SPILL, Carrier, Row
from gridwright_solvers.site.state import MONTHLY_PEAK


class PlanFollower:
    """Keeps the plan's commitments, steers the stores, and moves the rest by merit order.

    A method can set some stores itself in `overrule`, which returns the market as it sees it.
    """

    def __init__(
        self,
        site: Site,
        plan: Plan,
        overrule: Callable[[SlotDispatch, Market], Market] | None = None,
    ) -> None:
        self._plan, self._overrule = plan, overrule
        self._generators = site.generators
        self._steering = ChargeTracker(site, plan)
        self._ceiling = PeakTarget(site, plan)

    def __call__(self, present: Observation) -> dict[str, Setpoint]:
        dispatch, rows, leeways = SlotDispatch(present), self._plan.schedule.rows, {}
        for name, generator in self._generators.items():
            leeways[name] = _commit(dispatch, name, generator, rows[name], self._plan)
        for name in dispatch.named(Kind.PLANT, Carrier.HEAT):
            dispatch.set(name, rows[name].heat_kw.item(present.slot))
        market = self._market(dispatch)
        self._steering.steer(dispatch, market.price)
        if self._overrule is not None:
            market = self._overrule(dispatch, market)
        start_backup(dispatch)
        dispatch_by_merit(dispatch, market)
        for name, leeway in leeways.items():
            if dispatch.reach[name].units_on == len(leeway) - leeway.count(None):
                dispatch.unit_kw[name] = shared_out(dispatch.level_kw[name], leeway)
        return dispatch.setpoints()

    def _market(self, dispatch: SlotDispatch) -> Market:
        present = dispatch.present
        plan, slot, price = self._plan, present.slot, present.connection.real_time_price
        peaks_kw = self._ceiling.at(dispatch)
        return Market(
            price=plan.expected_price_per_kwh.item(slot) if price is None else price,
            position_kw=plan.position_kw.item(slot),
            peak_kw=peaks_kw.pop(MONTHLY_PEAK, math.inf),
            other_peaks_kw=peaks_kw,
            dump_kw=-plan.schedule.flow_kw(SPILL).item(slot),
        )


def _commit(
    dispatch: SlotDispatch, name: str, generator: CommittedUnits, row: Row, plan: Plan
) -> Sequence[Range | None]:
    """Run the planned units. Return each one's range from which its next output is in reach."""
    assert row.unit_kw is not None
    slot, hours = dispatch.present.slot, dispatch.present.hours
    were_on = np.isfinite(row.unit_kw[slot - 1]).tolist()
    if not slot:
        were_on = [unit.is_on for unit in plan.start.devices[name].units or ()]
    columns = _columns(were_on, [u.is_on for u in dispatch.present.state.devices[name].units or ()])
    now_kw = row.unit_kw[slot, columns].tolist()
    units_on = sum(not math.isnan(kw) for kw in now_kw)
    dispatch.commit(name, Setpoint(row.power_kw.item(slot), units_on, unit_kw=tuple(now_kw)))
    if (ramp_kw := generator.ramp_kw(hours)) >= generator.max_kw:
        return dispatch.reach[name].units

    next_kw = now_kw
    if slot + 1 < len(row.unit_kw):
        next_kw = row.unit_kw[slot + 1, columns].tolist()
    else:
        ramp_kw = 0.0  # The next day may build on the planned end.
    leeway: list[Range | None] = []
    for span, kw in zip(dispatch.reach[name].units, next_kw, strict=True):
        ends = (0.0, generator.edge_kw(hours)) if math.isnan(kw) else (kw - ramp_kw, kw + ramp_kw)
        low_kw, high_kw = np.clip(ends, *span).tolist() if span else (0.0, 0.0)
        leeway.append(span and (low_kw, high_kw))
    dispatch.narrow(name, *(sum(span[end] for span in leeway if span) for end in (0, 1)))
    return leeway


def _columns(planned_on: list[bool], actually_on: list[bool]) -> list[int]:
    """The planned unit that each real one stands in for, since other units than planned may run."""
    planned = sorted(range(len(planned_on)), key=planned_on.__getitem__)
    actual = sorted(range(len(actually_on)), key=actually_on.__getitem__)
    return [column for _, column in sorted(zip(actual, planned, strict=True))]
