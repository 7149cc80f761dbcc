"""The site's day as one program: its devices, its connection, and a balance for each carrier."""

import math
import time
from collections.abc import Mapping

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.formulation import Vector
from gridwright_solvers.optimize.program import Program
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.plan import Plan, PriceInterval, Status
from gridwright_solvers.site.schedule import (
    DEMAND_TARGET,
    GRID,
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
from gridwright_solvers.site.site import Site
from gridwright_solvers.site.state import State


class SiteModel:
    """Meets the demand of `conditions`, or `thresholds_kw` where those are higher, at least cost.

    This is problem 6 of the robust CHP paper with its constraints 27 and 28, for any devices.
    """

    def __init__(
        self,
        site: Site,
        conditions: Conditions,
        start: State,
        thresholds_kw: Mapping[Carrier, Floats] | None = None,
    ) -> None:
        self._began = time.perf_counter()
        self._site, self._conditions, self._start = site, conditions, start
        self._hours = conditions.slots.hours
        self._tariff = site.connection.tariff(conditions)
        self._price_budget_hours = 0.0
        self.program = Program(conditions.slots)
        self.rows: dict[str, Row] = {}
        for name, device in site.devices.items():
            self.program.owner = name
            self.rows[name] = device.formulate(self.program, conditions, start.devices[name])
        if thresholds_kw:
            self.rows[MARGIN] = Row(*(self._margin_kw(c, thresholds_kw.get(c)) for c in Carrier))
        self._import_kw, self._export_kw = self._connect()
        self.rows[GRID] = Row.on(Carrier.POWER, self._import_kw - self._export_kw)
        self.rows[SPILL] = Row(*map(self._spill_kw, Carrier))
        self.rows[UNSERVED] = Row(*map(self._unserved_kw, Carrier))
        for carrier in Carrier:
            self._balance(carrier)

    def guard_prices(self, interval: PriceInterval, budget_hours: float) -> None:
        """Pay for the worst that adverse prices in any `budget_hours` of the day can add.

        This is the dual form of equation 29: `level` is phi, `excess` is e, and the budget in
        slots is Gamma. A rise hurts in slots that import, and a fall in slots that export.
        """
        program = self.program
        budget_slots = min(budget_hours / self._hours, len(program.slots))
        level = program.scalar(0, math.inf)
        excess = program.variable(0, math.inf)
        harm = interval.rise_per_kwh * self._import_kw + interval.fall_per_kwh * self._export_kw
        program.at_most(self._hours * harm - excess, np.full(len(program.slots), level))
        program.pay(np.append(excess, np.full(1, budget_slots * level)))
        self._price_budget_hours = budget_hours

    def solve(self, time_limit_seconds: float) -> Plan | None:
        """The plan, which bids its `grid` row; None if time ran out before any was found."""
        solution = self.program.solve(time_limit_seconds)
        if solution is None:
            return None
        rows = {name: self._solved(row) for name, row in self.rows.items()}
        schedule = Schedule.of(self.program.slots, rows)
        shortfalls = self.program.shortfalls()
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
            solve_seconds=time.perf_counter() - self._began,
        )

    def _margin_kw(self, carrier: Carrier, threshold_kw: Floats | None) -> Vector:
        if threshold_kw is None:
            return np.zeros(len(self.program.slots))
        wanted_kw = np.maximum(
            threshold_kw - self._site.net_demand_kw(self._conditions, carrier), 0
        )
        return self._missed_kw(MARGIN, MARGIN_TARGET[carrier], wanted_kw) - wanted_kw

    def _connect(self) -> tuple[Vector, Vector]:
        program, tariff = self.program, self._tariff
        limit_kw = tariff.import_limit_kw
        if np.isinf(limit_kw).any():
            limit_kw = np.maximum(program.highest(-self._total_kw(Carrier.POWER)), 0)
        import_kw = program.variable(0, limit_kw)
        export_kw = program.variable(0, tariff.export_limit_kw)
        # Importing and exporting at once gains something only where the two fees sum below zero.
        tempting = tariff.import_fee + tariff.export_fee < 0
        program.exclusive(import_kw[tempting], export_kw[tempting])
        program.pay((tariff.day_ahead_price + tariff.import_fee) * self._hours * import_kw)
        program.pay((tariff.export_fee - tariff.day_ahead_price) * self._hours * export_kw)
        return import_kw, export_kw

    def _spill_kw(self, carrier: Carrier) -> Vector:
        if self._site.may_dump(carrier):
            return -self.program.variable(0, math.inf)
        return -self._missed_kw(SPILL, Target.SURPLUS, self._given_kw(carrier, +1))

    def _unserved_kw(self, carrier: Carrier) -> Vector:
        unserved_kw = self._missed_kw(UNSERVED, DEMAND_TARGET[carrier], self._given_kw(carrier, -1))
        self.program.pay(self._site.lost_load_per_kwh * self._hours * unserved_kw)
        return unserved_kw

    def _balance(self, carrier: Carrier) -> None:
        total_kw = self._total_kw(carrier)
        has_decision = [not isinstance(entry, float | int) for entry in total_kw]
        self.program.equal(total_kw[has_decision], 0)

    def _missed_kw(self, owner: str, what: Target, most_kw: Floats) -> Vector:
        self.program.owner = owner
        return self.program.miss(what, most_kw * self._hours) / self._hours

    def _given_kw(self, carrier: Carrier, sign: int) -> Floats:
        """All that loads and renewables supply (`sign` +1) or take (-1) on a carrier."""
        devices = [device for device in self._site.devices.values() if device.carrier is carrier]
        flows = [np.maximum(sign * device.given_kw(self._conditions), 0) for device in devices]
        return sum(flows, np.zeros(len(self.program.slots)))

    def _total_kw(self, carrier: Carrier) -> Vector:
        flows = [row.flow_kw(carrier) for row in self.rows.values()]
        return sum(flows, np.zeros(len(self.program.slots)))

    def _solved(self, row: Row) -> Row:
        def flow(vector: Vector) -> Floats:
            values = self.program.values(vector)
            return np.where(np.abs(values) < NEGLIGIBLE_KW / 100, 0.0, values)

        return Row(
            flow(row.power_kw),
            flow(row.heat_kw),
            None if row.energy_kwh is None else self.program.values(row.energy_kwh),
            None if row.units_on is None else self.program.values(row.units_on).round() + 0.0,
        )
