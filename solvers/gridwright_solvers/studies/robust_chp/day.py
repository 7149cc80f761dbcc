"""The paper's January day as a Gridwright site, planned by the `robust` model and audited."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.errors import AuditError
from gridwright_solvers.methods.method import SolverSettings
from gridwright_solvers.methods.robust import robust_model
from gridwright_solvers.microgrid import Plan, PlanningInputs, Site, Status
from gridwright_solvers.microgrid.plan import PriceInterval
from gridwright_solvers.model.site_model import SiteModel
from gridwright_solvers.replay.audit import audit_plan, require_clean
from gridwright_solvers.site import Calendar, Conditions
from gridwright_solvers.studies.robust_chp import published
from gridwright_solvers.studies.robust_chp.table_2 import inferred_solar_mwh

KWH_PER_MWH = 1000.0
KWH_PER_MMBTU = 293.07107
CHP = "chp"

_DATE = dt.date(2002, 1, 15)


@dataclass(frozen=True)
class ChpDay:
    """One variant of the day. The defaults are the paper's, with a price budget of all 24 hours."""

    units: int = published.UNITS
    budget_hours: float = published.HOURS
    solar: bool = True
    heat_ratio: float = published.HEAT_RATIO
    power_scale: float = 1.0
    heat_scale: float = 1.0
    price_scale: float = 1.0
    fixed_output: bool = False
    """The paper's fixed choice strategy, FCS: each unit keeps one output all day."""
    units_always_on: int | None = None
    """The paper's deterministic strategy, DS: exactly this many units run in every hour."""

    def plan(self) -> Plan:
        """Return the optimal plan of problem 29. Raise `AuditError` if there is no valid one."""
        site, inputs = self.site(), self.inputs()
        model = robust_model(site, inputs, site.initial_state(), self.budget_hours)
        self._impose_strategy(model)
        plan = model.solve(SolverSettings().time_limit_seconds)
        if plan is None or plan.status is not Status.OPTIMAL:
            raise AuditError(f"{self} has no plan that is proven optimal and meets all demand")
        require_clean(audit_plan(site, plan, inputs), f"the plan for {self}")
        return plan

    def _impose_strategy(self, model: SiteModel) -> None:
        fleet = model.rows[CHP]
        assert fleet.units_on is not None
        if self.fixed_output:
            model.program.equal(fleet.power_kw[1:], fleet.power_kw[:-1])
            model.program.equal(fleet.units_on[1:], fleet.units_on[:-1])
        if self.units_always_on is not None:
            model.program.equal(fleet.units_on, self.units_always_on)

    def site(self) -> Site:
        """Return the college as a site: its loads, the CHP units and a boiler."""
        fleet = {
            "type": "generator",
            "count": self.units,
            "min_kw": published.UNIT_MIN_KW,
            "max_kw": published.UNIT_MAX_KW,
            "cost_per_kwh": published.UNIT_COST_PER_KWH,
            "cost_per_hour": published.UNIT_COST_PER_HOUR,
            "start_cost": published.UNIT_START_COST,
            "heat_ratio": self.heat_ratio,
        }
        # The paper's boiler has no rating; one that covers the peak never binds.
        boiler = {
            "type": "boiler",
            "max_kw": float(self._heat_kw().max()),
            "cost_per_kwh": published.GAS_PRICE_PER_MMBTU / KWH_PER_MMBTU,
        }
        keys = {
            "name": "chp_day",
            "timezone": "UTC",
            "lookahead_hours": 0,
            "methods": {"robust": {"margin": "bought"}},
            "traces": {"power": {}, "heat": {}, "price": {}},
            "grid": {"day_ahead_price": "price"},
            "devices": {
                "load": {"type": "load", "power_kw": "power"},
                "heating": {"type": "heat_load", "heat_kw": "heat"},
                CHP: fleet,
                "boiler": boiler,
            },
            # Constraints 27 and 28 are inequalities, so any surplus may be thrown away.
            "dump_power": True,
            "dump_heat": True,
        }
        return Site.model_validate(keys)

    def inputs(self) -> PlanningInputs:
        """Return the demand and the price intervals.

        The demand is the printed thresholds. They are not recomputed from the printed means,
        because four of them lie below their mean.
        """
        per_kwh = self.price_scale / KWH_PER_MWH
        traces = {
            "power": self._power_kw(),
            "heat": self._heat_kw(),
            "price": np.array(published.PRICE_LOW_PER_MWH) * per_kwh,
        }
        rise_per_kwh = np.array(published.PRICE_RANGE_PER_MWH) * per_kwh
        return PlanningInputs(
            Conditions(Calendar("UTC").slots(_DATE), traces),
            price_interval=PriceInterval(rise_per_kwh, np.zeros(published.HOURS)),
        )

    def _power_kw(self) -> Floats:
        power_mwh = published.POWER_THRESHOLD_MWH + (0 if self.solar else inferred_solar_mwh())
        return np.asarray(power_mwh * self.power_scale * KWH_PER_MWH)

    def _heat_kw(self) -> Floats:
        return np.asarray(published.HEAT_THRESHOLD_MMBTU * self.heat_scale * KWH_PER_MMBTU)


def costs_of(days: Iterable[ChpDay]) -> Floats:
    """Return each day's optimal cost in dollars, at the worst prices that its budget allows."""
    return np.array([_cost(day) for day in days])


@cache
def _cost(day: ChpDay) -> float:
    # The experiments have many variants in common.
    return day.plan().cost
