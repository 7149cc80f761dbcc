"""The default controller."""

from dataclasses import dataclass

from gridwright_solvers.devices.device import Kind
from gridwright_solvers.replay.desk import Desk
from gridwright_solvers.replay.merit_order import dispatch_by_merit
from gridwright_solvers.replay.present import Present, Setpoint
from gridwright_solvers.site.plan import Plan
from gridwright_solvers.site.schedule import GRID, MARGIN

_SMALL_KW = 1e-4


@dataclass(frozen=True)
class PlanFollower:
    """Keeps the plan's commitments, moves running units by merit order, and steers the stores.

    A store heads for its planned energy, but leaves that path rather than import for a surplus
    that did not come, export what was meant for a load that did not come, or let renewables be
    curtailed.
    """

    plan: Plan

    def __call__(self, present: Present) -> dict[str, Setpoint]:
        desk, slot, rows = Desk(present), present.slot, self.plan.schedule.rows
        for name in desk.named(Kind.PLANT):
            if (units_on := rows[name].units_on) is not None:
                desk.commit(name, round(units_on[slot]))
            desk.set(name, rows[name].power_kw.item(slot))
        self._steer_stores(desk)

        price = present.connection.real_time_price
        if price is None:
            price = self.plan.expected_price_per_kwh.item(slot)
        position_kw = self.plan.position_kw.item(slot)
        dispatch_by_merit(desk, position_kw, price)
        if self._relieve_limits_with_stores(desk):
            dispatch_by_merit(desk, position_kw, price)
        return desk.setpoints()

    def _steer_stores(self, desk: Desk) -> None:
        """Expects the plants at their planned output, so that `desk.power_kw` is the surplus."""
        present, schedule = desk.present, self.plan.schedule
        slot, stores = present.slot, desk.named(Kind.STORE)
        planned_kw = {name: schedule.rows[name].power_kw.item(slot) for name in stores}
        grid_kw = schedule.flow_kw(GRID).item(slot)
        # A margin is bought in case, so the exchange that the plan expects leaves it out.
        export_kw = max(-grid_kw - schedule.flow_kw(MARGIN).item(slot), 0)
        buys_to_charge = grid_kw > _SMALL_KW and sum(planned_kw.values()) < -_SMALL_KW
        spare_plant_kw = desk.footroom_kw(desk.named(Kind.PLANT))

        wanted_kw = {
            name: present.site.devices[name].level_toward(
                present.state.devices[name], schedule.rows[name].state_after(slot), present.hours
            )
            for name in stores
        }
        # Discharges come first, so that a store that the plan fills from another one finds it.
        passed_on_kw = sum(max(-wanted_kw[name], 0) for name in stores if planned_kw[name] < 0)
        for name in sorted(stores, key=lambda name: -wanted_kw[name]):
            if wanted_kw[name] > 0:
                use_kw = export_kw + passed_on_kw + spare_plant_kw - desk.power_kw
                desk.set(name, min(wanted_kw[name], max(use_kw, 0)))
            elif buys_to_charge:
                desk.set(name, wanted_kw[name])
            else:
                desk.set(name, max(wanted_kw[name], min(-desk.power_kw, 0)))

        if abs(grid_kw) <= _SMALL_KW and spare_plant_kw <= _SMALL_KW:
            # The plan had these stores keep the meter at zero, so they follow the load.
            working = [name for name in stores if abs(planned_kw[name]) > _SMALL_KW]
            desk.share_out(working, -desk.power_kw)

    def _relieve_limits_with_stores(self, desk: Desk) -> bool:
        """Store what the export limit would curtail, and cover what the import limit would shed."""
        limits, stores = desk.present.connection, desk.named(Kind.STORE)
        deficit_kw = -desk.power_kw - limits.import_limit_kw
        if deficit_kw > _SMALL_KW:
            return bool(desk.share_out(stores, deficit_kw))
        if desk.power_kw < limits.export_limit_kw - _SMALL_KW:
            return False
        stores = [name for name in stores if not self._room_is_spoken_for(desk, name)]
        curtailed_kw = desk.headroom_kw(desk.named(Kind.RENEWABLE))
        return bool(desk.share_out(stores, limits.export_limit_kw - desk.power_kw - curtailed_kw))

    def _room_is_spoken_for(self, desk: Desk, store: str) -> bool:
        """Later, the plan fills the store at a negative price, or from a unit that must run."""
        schedule, later = self.plan.schedule, slice(desk.present.slot + 1, None)
        pressing = (self.plan.expected_price_per_kwh < 0) & (schedule.flow_kw(GRID) > _SMALL_KW)
        for plant in desk.named(Kind.PLANT):
            pressing |= schedule.flow_kw(plant) > _SMALL_KW
        return bool((pressing & (schedule.flow_kw(store) < -_SMALL_KW))[later].any())
