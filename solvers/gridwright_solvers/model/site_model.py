"""The site's day as one program: its devices, its connection, and a balance for each carrier."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, cast

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.microgrid.plan import Plan, PlanningInputs, PriceInterval, Status
from gridwright_solvers.microgrid.shortfalls import committed_kw, shortfalls_of, wanted_capacity_kw
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.model.program import Program
from gridwright_solvers.model.terminal_constraints import leave_errands_in_reach
from gridwright_solvers.model.turndown import keep_turndown, least_output_kw
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.formulation import Vector
from gridwright_solvers.site.losses import Losses
from gridwright_solvers.site.schedule import (
    DEMAND_TARGET,
    GRID,
    LOSSES,
    MARGIN,
    MARGIN_TARGET,
    NEGLIGIBLE_KW,
    SPILL,
    UNSERVED,
    Carrier,
    Row,
    Schedule,
    Target,
)
from gridwright_solvers.site.state import State

if TYPE_CHECKING:
    from gridwright_solvers.model.pyomo_program import PyomoProgram

_TIE_SHARE = 1e-4
"""Between plans whose costs differ by less than this share of a kWh's price, waste decides."""


def usual_price(site: Site, conditions: Conditions) -> float:
    price = np.abs(site.connection.tariff(conditions).import_price).mean()
    return float(price or site.lost_load_per_kwh / 100)


def tie_price(site: Site, conditions: Conditions) -> float:
    """What a kWh that is to be avoided weighs."""
    return _TIE_SHARE * usual_price(site, conditions)


def certain_program(conditions: Conditions, committed: Sequence[Floats] = ()) -> "PyomoProgram":
    # A run that finds all its days stored should not wait for Pyomo to load.
    from gridwright_solvers.model.pyomo_program import PyomoProgram

    return PyomoProgram(conditions, committed)


class SiteModel:
    """Meets the demand of `conditions`, or `thresholds_kw` where those are higher, at least cost.

    This is problem 6 of the robust CHP paper with its constraints 27 and 28, for any devices.

    In a scenario's `program` there is no reserve, and committed units may have output left over.
    """

    def __init__(
        self,
        site: Site,
        conditions: Conditions,
        start: State,
        thresholds_kw: Mapping[Carrier, Floats] | None = None,
        program: Program | None = None,
    ) -> None:
        self._began = time.perf_counter()
        self._site, self._conditions, self._start = site, conditions, start
        self._hours = conditions.slots.hours
        self._tariff = site.connection.tariff(conditions)
        self._briefing = PlanningInputs(conditions, thresholds_kw or {})
        self._price_budget_hours = 0.0
        self.program = program or certain_program(conditions)
        self.rows: dict[str, Row] = {}
        for name in site.devices:
            self.rows[name] = self._device_row(name)
            if (missed_kwh := self.rows[name].missed_kwh) is not None:
                self.program.pay(site.lost_load_per_kwh * missed_kwh)
        if site.losses is not None:
            self.rows[LOSSES] = Row.on(Carrier.POWER, -self._loss_kw(site.losses))
        if thresholds_kw:
            self.rows[MARGIN] = Row(*(self._margin_kw(c, thresholds_kw.get(c)) for c in Carrier))
        self._import_kw, self._export_kw = self._connect()
        self.rows[GRID] = Row.on(Carrier.POWER, self._import_kw - self._export_kw)
        self.rows[SPILL] = Row(*map(self._spill_kw, Carrier))
        self.rows[UNSERVED] = Row(*map(self._unserved_kw, Carrier))
        for carrier in Carrier:
            self._balance(carrier)
        self._hold_reserve()
        self._pay_for_peaks()
        leave_errands_in_reach(self.program, site, conditions, self.rows)
        if thresholds_kw:
            self._keep_turndown()

    @property
    def seconds(self) -> float:
        """The time since building began."""
        return time.perf_counter() - self._began

    def guard_prices(self, interval: PriceInterval, budget_hours: float) -> None:
        """Pay for the worst that adverse prices in any `budget_hours` of each day can add.

        This is the dual form of equation 29: `level` is phi, `excess` is e, and the budget in
        slots is Gamma. A rise hurts in slots that import, and a fall in slots that export.
        """
        program = self.program
        excess = program.variable(0, math.inf)
        harm = interval.rise_per_kwh * self._import_kw + interval.fall_per_kwh * self._export_kw
        uncovered = self._hours * harm - excess
        program.pay(excess)
        for day in self._conditions.day_parts:
            level, count = program.scalar(0, math.inf), day.stop - day.start
            program.at_most(uncovered[day], np.full(count, level), name="price_budget")
            program.pay(np.full(1, min(budget_hours / self._hours, count) * level))
        self._price_budget_hours = budget_hours

    def solve(self, time_limit_seconds: float) -> Plan | None:
        """The plan, which bids its `grid` row; None if time ran out before any was found."""
        program = cast("PyomoProgram", self.program)
        solution = program.solve(tie_price(self._site, self._conditions), time_limit_seconds)
        if solution is None:
            return None
        schedule = self.schedule()
        shortfalls = shortfalls_of(self._site, schedule, self._briefing, self._start)
        status = Status.OPTIMAL if solution.optimal else Status.FEASIBLE
        return Plan(
            schedule=schedule,
            position_kw=schedule.flow_kw(GRID),
            expected_price_per_kwh=self._tariff.day_ahead_price,
            start=self._start,
            status=Status.SHORTFALL if shortfalls else status,
            cost=solution.cost,
            shortfalls=shortfalls,
            price_budget_hours=self._price_budget_hours,
            gap=solution.gap,
            solve_seconds=self.seconds,
        )

    def schedule(self) -> Schedule:
        """The rows as they were last solved."""
        rows = {name: self._solved(row) for name, row in self.rows.items()}
        for name, device in self._site.devices.items():
            rows[name] = device.complete(rows[name], self._conditions, self._start.devices[name])
        return Schedule.of(self.program.slots, rows)

    def _device_row(self, name: str) -> Row:
        device = self._site.devices[name]
        return device.formulate(self.program, self._conditions, self._start.devices[name])

    def _keep_turndown(self) -> None:
        keep_turndown(self.program, self._site, self._conditions, self._start, self.rows)

    def _margin_kw(self, carrier: Carrier, threshold_kw: Floats | None) -> Vector:
        if threshold_kw is None:
            return np.zeros(len(self.program.slots))
        wanted_kw = np.maximum(
            threshold_kw - self._site.net_demand_kw(self._conditions, carrier), 0
        )
        return self._missed_kw(MARGIN_TARGET[carrier], wanted_kw) - wanted_kw

    def _connect(self) -> tuple[Vector, Vector]:
        program, tariff = self.program, self._tariff
        limit_kw = tariff.import_limit_kw
        if np.isinf(limit_kw).any():
            limit_kw = np.maximum(program.highest(-self._total_kw(Carrier.POWER)), 0)
        import_kw = program.variable(0, limit_kw)
        export_kw = program.variable(0, tariff.export_limit_kw)
        # Importing and exporting at once gains something only where export has the higher price.
        inverted = tariff.import_price < tariff.export_price
        program.exclusive(import_kw[inverted], export_kw[inverted])
        program.pay(tariff.import_price * self._hours * import_kw)
        program.pay(-tariff.export_price * self._hours * export_kw)
        return import_kw, export_kw

    def _spill_kw(self, carrier: Carrier) -> Vector:
        if self._site.may_dump(carrier):
            return -self.program.variable(0, math.inf)
        forced_kw = np.zeros(len(self.program.slots))
        for name, device in self._site.devices.items():
            forced_kw += device.forced(self._conditions, self._start.devices[name]).flow_kw(carrier)
        if not self.program.is_scenario:
            return -self._missed_kw(Target.SURPLUS, forced_kw)
        most_kw = forced_kw + least_output_kw(self._site, self.rows, carrier)
        spill_kw = self._missed_kw(Target.SURPLUS, highest_kw := self.program.highest(most_kw))
        varies = highest_kw > forced_kw
        self.program.at_most(spill_kw[varies], most_kw[varies], name=f"{carrier}_spill")
        return -spill_kw

    def _unserved_kw(self, carrier: Carrier) -> Vector:
        demand_kw = np.zeros(len(self.program.slots))
        for device in self._site.devices.values():
            if device.carrier is carrier:
                demand_kw -= np.minimum(device.given_kw(self._conditions), 0)
        if (losses := self._site.losses) is not None and carrier is Carrier.POWER:
            # Even with all supply off, the loads' own losses and the constant one are left.
            given_kw = [self._site.devices[n].given_kw(self._conditions) for n in losses.devices]
            idle_kw = np.minimum(np.reshape(given_kw, (-1, len(demand_kw))).T, 0)
            demand_kw += np.maximum(losses.loss_kw(idle_kw), 0)
        unserved_kw = self._missed_kw(DEMAND_TARGET[carrier], demand_kw)
        self.program.pay(self._site.lost_load_per_kwh * self._hours * unserved_kw)
        return unserved_kw

    def _balance(self, carrier: Carrier) -> None:
        total_kw = self._total_kw(carrier)
        has_decision = [not isinstance(entry, float | int) for entry in total_kw]
        self.program.equal(total_kw[has_decision], 0, name=f"{carrier}_balance")

    def _loss_kw(self, losses: Losses) -> Vector:
        """Along the eigenvectors of `b`, the loss is a sum of squares."""
        power_kw = np.empty((len(self.program.slots), len(losses.devices)), dtype=object)
        for column, name in enumerate(losses.devices):
            power_kw[:, column] = self.rows[name].power_kw
        loss_kw: Vector = power_kw @ losses.linear + losses.b00_kw
        weights, directions = np.linalg.eigh(losses.matrix)
        for weight, direction in zip(weights, directions.T, strict=True):
            if weight > 1e-12 * weights[-1]:
                loss_kw = loss_kw + weight * self.program.loss_square(power_kw @ direction)
        return loss_kw

    def _hold_reserve(self) -> None:
        wanted_kw = wanted_capacity_kw(self._site, self._conditions)
        if (wanted := wanted_kw > 0).any() and not self.program.is_scenario:
            held_kw = committed_kw(self._site, self.rows, len(wanted_kw))
            lacking_kw = self._missed_kw(Target.RESERVE, wanted_kw)
            self.program.at_most(wanted_kw[wanted], (held_kw + lacking_kw)[wanted], name="reserve")

    def _pay_for_peaks(self) -> None:
        """Add the tariff's charges that are not a price per kWh, such as demand charges."""
        exchange_kw = self._import_kw, self._export_kw
        for component in self._site.connection.components:
            component.formulate(self.program, self._conditions, self._start, *exchange_kw)

    def _missed_kw(self, what: Target, most_kw: Floats) -> Vector:
        return self.program.miss(what, most_kw * self._hours) / self._hours

    def _total_kw(self, carrier: Carrier) -> Vector:
        flows = [row.flow_kw(carrier) for row in self.rows.values()]
        return sum(flows, np.zeros(len(self.program.slots)))

    def _solved(self, row: Row) -> Row:
        columns = {name: self.program.values(x) for name, x in vars(row).items() if x is not None}
        for name, values in columns.items():
            values[np.abs(values) < NEGLIGIBLE_KW / 100] = 0.0
            columns[name] = values.round() if name == "units_on" else values
        return Row(**columns)
