"""The dispatch of all scenarios as one batch of stage-wise problems: equations 52 to 61."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.devices.capabilities import Storage
from gridwright_solvers.methods.stochastic.flows import Flows, flows_of
from gridwright_solvers.microgrid.plan import Plan
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.schedule import GRID, Row
from gridwright_solvers.stagewise import Constraints, Problem, Solution


@dataclass(frozen=True)
class Path:
    """By slot: a store ends with `kept * before + drift_kwh` and its gain, within two bounds.

    A kWh that is left at the end is worth `scarce_price` in an empty store, and nothing in a full
    one. That follows the chance that a store left to chance runs empty before it overflows.
    """

    kept: Floats
    drift_kwh: Floats
    low_kwh: Floats
    high_kwh: Floats
    scarce_price: float

    @classmethod
    def of(cls, store: Storage, course: Conditions, supply_price: float) -> "Path":
        service = store.service(course)
        availability, arrives = service.availability, np.isfinite(service.availability.arrival_kwh)
        low_kwh = np.maximum(availability.due_kwh - availability.used_kwh, store.rating.min_kwh)
        low_kwh[-1] = max(low_kwh[-1], service.final_kwh)
        return cls(
            kept=service.kept * ~arrives,
            drift_kwh=service.kept * np.nan_to_num(availability.arrival_kwh)
            - availability.used_kwh,
            low_kwh=low_kwh,
            high_kwh=np.maximum(availability.ceiling_kwh - availability.used_kwh, low_kwh),
            scarce_price=supply_price * store.rating.discharge_efficiency,
        )

    @property
    def final_slope(self) -> float:
        """By how much the worth at the end falls with each kWh."""
        return self.scarce_price / (self.high_kwh.item(-1) or 1.0)

    def eased(self, row: Row) -> tuple[Floats, Floats, Floats]:
        """The drift and the bounds, giving way as far as the two-stage plan's `row` had to."""
        assert row.energy_kwh is not None
        made_up_kwh = 0.0 if row.missed_kwh is None else row.missed_kwh * (self.drift_kwh < 0)
        return (
            self.drift_kwh + made_up_kwh,
            np.minimum(self.low_kwh, row.energy_kwh),
            np.maximum(self.high_kwh, row.energy_kwh),
        )


class Stages:
    """The plan's `outcomes`, which are for `trajectories`, with its units and its bid fixed.

    The states are the stores' energies, and under a demand charge the month's peak. The controls
    are the flows, and then the peak's rise. The equalities balance power and heat.
    """

    def __init__(self, site: Site, plan: Plan, trajectories: Sequence[Conditions]) -> None:
        self.site, self._plan, self.hours = site, plan, plan.schedule.slots.hours
        self.flows = Flows.of_each(
            [
                flows_of(site, course, outcome, plan.position_kw, plan.start)
                for course, outcome in zip(trajectories, plan.outcomes, strict=True)
            ]
        )
        count, charge = len(plan.position_kw), site.connection.demand_charge_per_kw
        self.month_goes_on: Flags = (
            np.arange(count) + 1 != trajectories[0].month_parts[0].stop % count
        )
        self.has_peak = charge > 0
        self.least_peak_price = charge / (count * self.hours)
        """What a kWh above the peak costs if the rise serves the whole horizon."""
        prices = self.flows.supply_prices(self.least_peak_price)
        self.paths = {
            name: Path.of(
                each, trajectories[0], prices[each.carrier] or site.lost_load_per_kwh or 1.0
            )
            for name, each in site.storage.items()
        }
        self._batch, self._states = self.flows.power.shape[:2], len(self.paths) + self.has_peak

    def problem(self) -> Problem:
        flows, hours, width = self.flows, self.hours, self._states
        start, final_gradient, final_slopes = np.zeros((3, width))
        drift, low, high = np.zeros((3, *self._batch, width))
        dynamics = np.zeros((*self._batch, width, self._row(flows.power).shape[-1]))
        for index, (name, path) in enumerate(self.paths.items()):
            start[index] = self._plan.start.devices[name].energy_kwh or 0.0
            dynamics[:, :, index] = self._row(hours * flows.stored * flows.of(name))
            dynamics[:, :, index, index] = path.kept
            eased = [path.eased(outcome.rows[name]) for outcome in self._plan.outcomes]
            drift[..., index], low[..., index], high[..., index] = np.swapaxes(eased, 0, 1)
            final_gradient[index], final_slopes[index] = -path.scarce_price, path.final_slope
        most_kw = 1 + 2 * (flows.high_kw * flows.of(GRID)).sum(axis=-1).max()
        if self.has_peak:
            start[-1], low[..., -1] = self._plan.start.peak_kw, -np.inf
            high[..., -1] = start[-1] + most_kw
            dynamics[:, :, -1, width - 1] = dynamics[:, :, -1, -1] = self.month_goes_on
        squares = self._row(2 * hours * flows.quadratic_cost)
        return Problem(
            start=np.tile(start, (self._batch[0], 1)),
            dynamics=dynamics,
            drift=drift,
            gradient=self._row(
                hours * flows.cost_per_kwh, self.site.connection.demand_charge_per_kw
            ),
            hessian=squares[..., np.newaxis] * np.eye(squares.shape[-1]) if squares.any() else None,
            control_low=self._row(flows.low_kw)[..., width:],
            control_high=self._row(flows.high_kw, most_kw)[..., width:],
            state_low=low,
            state_high=high,
            equalities=self._balances(),
            inequalities=self._import_within_peak() if self.has_peak else None,
            final_gradient=final_gradient,
            final_hessian=np.diag(final_slopes),
        )

    def levels_kw(self, solution: Solution) -> Floats:
        """The solved flows."""
        return solution.controls[..., : len(self.flows.names)]

    def brought(self, solution: Solution) -> Floats:
        """What one more kW of each flow brings after losses; by scenario, slot, carrier, flow."""
        balances = self._balances()
        brings = np.asarray(balances.matrix)
        if balances.curvature is not None:
            point = np.concatenate([solution.states[:, :-1], solution.controls], axis=-1)
            brings = brings + np.einsum("stmij,stj->stmi", np.asarray(balances.curvature), point)
        return brings[..., self._states : self._states + len(self.flows.names)]

    def _balances(self) -> Constraints:
        """Equations 1 and 2."""
        flows, losses = self.flows, self.site.losses
        matrix = np.stack([self._row(each) for each in flows.carried], axis=2)
        bound = np.zeros(matrix.shape[:3])
        if losses is None:
            return Constraints(matrix, bound)
        lossy = np.zeros((*self._batch, len(losses.devices), matrix.shape[-1]))
        for index, name in enumerate(losses.devices):
            lossy[:, :, index] = self._row(flows.power * flows.of(name))
        matrix[:, :, 0] -= losses.linear @ lossy
        bound[:, :, 0] = losses.b00_kw
        curvature = np.zeros((*matrix.shape, matrix.shape[-1]))
        curvature[:, :, 0] = -2 * np.swapaxes(lossy, 2, 3) @ losses.matrix @ lossy
        return Constraints(matrix, bound, curvature)

    def _import_within_peak(self) -> Constraints:
        excess = self._row(self.flows.power * self.flows.of(GRID), rise=-1)
        excess[..., self._states - 1] = -1
        return Constraints(excess[:, :, np.newaxis], np.zeros((*self._batch, 1)))

    def _row(self, on_flows: Floats, rise: float = 0.0) -> Floats:
        """Coefficients on all states and controls."""
        on_states = np.zeros((*self._batch, self._states))
        on_rise = np.full((*self._batch, int(self.has_peak)), rise)
        return np.concatenate([on_states, on_flows, on_rise], axis=-1)
