"""Fits a plan's inputs to its overrides: a load or a renewable that is out has no forecast."""

from dataclasses import replace

import numpy as np

from gridwright_solvers.microgrid.deviations import supply_shares
from gridwright_solvers.microgrid.plan import PlanningInputs
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site import Overrides
from gridwright_solvers.site.budgets import BudgetSet


def with_overrides(site: Site, inputs: PlanningInputs, overrides: Overrides) -> PlanningInputs:
    """Return the inputs with `overrides` in the forecast and in each scenario.

    Each threshold keeps its margin above net demand. Each budget set loses the share of the
    devices that are out.
    """
    if not overrides:
        return inputs
    usual, inputs = inputs.conditions, inputs.under(overrides=overrides)
    forecast = inputs.conditions

    def in_service(each: BudgetSet) -> BudgetSet:
        shares = supply_shares(site, usual, each.subject).items()
        lost = sum(np.abs(share) * site.devices[name].is_out(forecast) for name, share in shares)
        left = np.round(1.0 - lost, 12)
        return replace(
            each, nominal=left * each.nominal, rise=left * each.rise, fall=left * each.fall
        )

    thresholds_kw = {
        carrier: kw + (site.net_demand_kw(forecast, carrier) - site.net_demand_kw(usual, carrier))
        for carrier, kw in inputs.thresholds_kw.items()
    }
    return replace(inputs, thresholds_kw=thresholds_kw, sets=tuple(map(in_service, inputs.sets)))
