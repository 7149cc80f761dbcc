"""A finished day: what it cost, and whether the plan kept its promise."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import final

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.device import CostPart
from gridwright_solvers.forecasting.site_forecasts import Outturn
from gridwright_solvers.microgrid.plan import Guarantees
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.replay.bill import bill
from gridwright_solvers.replay.exposure import Exposure, exposure_of
from gridwright_solvers.replay.simulator import Simulation, end_state
from gridwright_solvers.replay.valuation import worth_per_kwh
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.schedule import NEGLIGIBLE_KW, Carrier
from gridwright_solvers.site.state import State
from gridwright_solvers.uncertainty.budgets import SetViolations, violations_of


@dataclass(frozen=True)
class Reliability:
    """A threshold against actual demand, over the slots in which that was measured."""

    slots: int
    exceeded_slots: int
    mean_margin_kw: float | None


@final
@dataclass(frozen=True)
class Settlement:
    """`estimated` says that forecasts stood in for missing actuals."""

    parts: Mapping[CostPart, float]
    unserved_kwh: float
    stored_kwh: float
    worth_per_kwh: Mapping[str, float]
    """What a kWh in each store was worth on this day, by a measure that no method can move."""
    start: State
    end: State
    exposure: Exposure
    estimated: bool
    interventions: int
    reliability: Mapping[Carrier, Reliability]
    violations: SetViolations | None = None
    """Where the day left the plan's budget sets, if it had any."""

    @property
    def cost(self) -> float:
        return sum(self.parts.values())


def settle(
    site: Site,
    simulation: Simulation,
    position_kw: Floats,
    outturn: Outturn,
    start: State,
    promise: Guarantees,
) -> Settlement:
    end = end_state(site, simulation.dispatch, start)
    return Settlement(
        parts=bill(site, simulation.dispatch, position_kw, outturn.conditions, start),
        unserved_kwh=simulation.dispatch.unserved_kwh,
        stored_kwh=sum(
            end.devices[name].energy_kwh or 0.0
            for name, each in site.storage.items()
            if each.holds_energy
        ),
        worth_per_kwh=worth_per_kwh(site, outturn.conditions),
        start=start,
        end=end,
        exposure=exposure_of(site, simulation.dispatch, outturn.conditions, start),
        estimated=outturn.estimated,
        interventions=simulation.interventions,
        reliability={
            carrier: _reliability(site, outturn.measured, carrier, threshold_kw)
            for carrier, threshold_kw in promise.thresholds_kw.items()
        },
        violations=violations_of(site, promise.sets, outturn.measured),
    )


def _reliability(
    site: Site, measured: Conditions, carrier: Carrier, threshold_kw: Floats
) -> Reliability:
    margin_kw = threshold_kw - site.net_demand_kw(measured, carrier)
    margin_kw = margin_kw[np.isfinite(margin_kw)]
    return Reliability(
        slots=len(margin_kw),
        exceeded_slots=int((margin_kw < -NEGLIGIBLE_KW).sum()),
        mean_margin_kw=float(margin_kw.mean()) if len(margin_kw) else None,
    )
