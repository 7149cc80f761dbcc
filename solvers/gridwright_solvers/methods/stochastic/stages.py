"""The dispatch of all scenarios as one batch of stage-wise problems: equations 52 to 61.

For each scenario, with the commitments and the position fixed:

    minimise    sum over t of h * (c[t] . u[t] + q[t] . u[t]**2) + demand charge * rise[t]
                - the value of the energy left at the end
    subject to  x[t+1] = kept[t] * x[t] + drift[t] + h * stored[t] . u[t], for each store
                power[t] . u[t] = network losses, and heat[t] . u[t] = 0
                import[t] <= peak[t] + rise[t], and peak[t+1] = peak[t] + rise[t]
                bounds on u and x

    h                     the slot length (hours)
    u                     the flows of `flows.py` (kW)
    c, q                  their linear and quadratic costs (per kWh; per kW squared and hour)
    power, heat, stored   what a kW of each flow adds to the two balances, and to a store
    x                     a store's energy (kWh); `StorageDynamics` has kept and drift
    peak, rise            the month's highest import so far, and its increase (kW)
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.devices.capabilities import Storage
from gridwright_solvers.methods.stochastic.flows import FlowTable, flows_of
from gridwright_solvers.microgrid.plan import Plan
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.schedule import GRID, Row
from gridwright_solvers.stagewise import Constraints, Problem, Solution


@dataclass(frozen=True)
class StorageDynamics:
    """A store's state equation and bounds by slot, and the value of its final energy.

    A slot ends with `kept * before + drift_kwh`, plus what is charged. A kWh left at the end of the
    horizon has the value `empty_value` in an empty store, falling linearly to zero in a full one.
    That follows the probability that a random walk empties the store before it overflows.
    """

    kept: Floats
    drift_kwh: Floats
    low_kwh: Floats
    high_kwh: Floats
    empty_value: float

    @classmethod
    def of(cls, store: Storage, scenario: Conditions, supply_price: float) -> "StorageDynamics":
        """Describe `store` in a scenario. `supply_price` is the cost of a kWh from elsewhere."""
        service = store.service(scenario)
        availability = service.availability
        arrival_kwh, used_kwh = availability.arrival_kwh, availability.used_kwh
        low_kwh = np.maximum(availability.due_kwh - used_kwh, store.rating.min_kwh)
        low_kwh[-1] = max(low_kwh[-1], service.final_kwh)
        return cls(
            kept=service.kept * ~np.isfinite(arrival_kwh),
            drift_kwh=service.kept * np.nan_to_num(arrival_kwh) - used_kwh,
            low_kwh=low_kwh,
            high_kwh=np.maximum(availability.ceiling_kwh - used_kwh, low_kwh),
            empty_value=supply_price * store.rating.discharge_efficiency,
        )

    @property
    def final_slope(self) -> float:
        """By how much the final value falls with each kWh stored."""
        return self.empty_value / (self.high_kwh.item(-1) or 1.0)

    def relaxed(self, row: Row) -> tuple[Floats, Floats, Floats]:
        """Return the drift and the bounds, relaxed as far as the two-stage plan's `row` needed."""
        assert row.energy_kwh is not None
        made_up_kwh = 0.0 if row.missed_kwh is None else row.missed_kwh * (self.drift_kwh < 0)
        return (
            self.drift_kwh + made_up_kwh,
            np.minimum(self.low_kwh, row.energy_kwh),
            np.maximum(self.high_kwh, row.energy_kwh),
        )


class Stages:
    """Builds the stage-wise problem for a plan, whose `outcomes` belong to `trajectories`.

    The states are the stores' energies, and under a demand charge the month's peak. The controls
    are the flows, and then the peak's rise. The equalities balance power and heat.
    """

    def __init__(self, site: Site, plan: Plan, trajectories: Sequence[Conditions]) -> None:
        self.site, self._plan, self.hours = site, plan, plan.schedule.slots.hours
        pairs = zip(trajectories, plan.outcomes, strict=True)
        self.flows = FlowTable.of_each([flows_of(site, plan, *pair) for pair in pairs])
        count, charge = len(plan.position_kw), site.connection.demand_charge_per_kw
        first = trajectories[0]
        self.same_month: Flags = np.arange(count) + 1 != first.month_parts[0].stop % count
        """By slot: whether the next slot has the same billing peak."""
        self.has_peak = charge > 0
        self.least_peak_price = charge / (count * self.hours)
        """The demand charge per kWh, if a rise of the peak is used over the whole horizon."""
        prices = self.flows.supply_prices(self.least_peak_price)
        self.dynamics: dict[str, StorageDynamics] = {}
        for name, store in site.storage.items():
            price = prices[store.carrier] or site.lost_load_per_kwh or 1.0
            self.dynamics[name] = StorageDynamics.of(store, first, price)
        self._batch = self.flows.power.shape[:2]
        self._states = len(self.dynamics) + self.has_peak

    def problem(self) -> Problem:
        """Return the problem in the stage-wise solver's form, with one member for each scenario."""
        flows, hours, width = self.flows, self.hours, self._states
        start, final_gradient, final_slopes = np.zeros((3, width))
        drift, low, high = np.zeros((3, *self._batch, width))
        transition = np.zeros((*self._batch, width, self._row(flows.power).shape[-1]))
        for index, (name, store) in enumerate(self.dynamics.items()):
            start[index] = self._plan.start.devices[name].energy_kwh or 0.0
            transition[:, :, index] = self._row(hours * flows.stored * flows.of(name))
            transition[:, :, index, index] = store.kept
            relaxed = [store.relaxed(outcome.rows[name]) for outcome in self._plan.outcomes]
            drift[..., index], low[..., index], high[..., index] = np.swapaxes(relaxed, 0, 1)
            final_gradient[index], final_slopes[index] = -store.empty_value, store.final_slope
        most_kw = 1 + 2 * (flows.high_kw * flows.of(GRID)).sum(axis=-1).max()
        if self.has_peak:
            start[-1], low[..., -1] = self._plan.start.peak_kw, -np.inf
            high[..., -1] = start[-1] + most_kw
            transition[:, :, -1, width - 1] = transition[:, :, -1, -1] = self.same_month
        squares = self._row(2 * hours * flows.quadratic_cost)
        return Problem(
            start=np.tile(start, (self._batch[0], 1)),
            dynamics=transition,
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
        """Return the solved flows, by scenario, slot and flow."""
        return solution.controls[..., : len(self.flows.names)]

    def marginal_supply(self, solution: Solution) -> Floats:
        """Return what a further kW of a flow supplies net; by scenario, slot, carrier and flow."""
        balances = self._balances()
        supply = np.asarray(balances.matrix)
        if balances.curvature is not None:
            point = np.concatenate([solution.states[:, :-1], solution.controls], axis=-1)
            supply = supply + np.einsum("stmij,stj->stmi", np.asarray(balances.curvature), point)
        return supply[..., self._states : self._states + len(self.flows.names)]

    def _balances(self) -> Constraints:
        """Return the balances of power, with quadratic losses, and heat (equations 1 and 2)."""
        flows, losses = self.flows, self.site.losses
        matrix = np.stack([self._row(each) for each in flows.by_carrier], axis=2)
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
        """Return the constraint `import - peak - rise <= 0`."""
        excess = self._row(self.flows.power * self.flows.of(GRID), rise=-1)
        excess[..., self._states - 1] = -1
        return Constraints(excess[:, :, np.newaxis], np.zeros((*self._batch, 1)))

    def _row(self, on_flows: Floats, rise: float = 0.0) -> Floats:
        """Extend coefficients on the flows to all states and controls."""
        on_states = np.zeros((*self._batch, self._states))
        on_rise = np.full((*self._batch, int(self.has_peak)), rise)
        return np.concatenate([on_states, on_flows, on_rise], axis=-1)
