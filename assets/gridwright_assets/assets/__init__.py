"""The Dagster assets of one site."""

from collections.abc import Iterable
from typing import Any

import dagster as dg

from gridwright_assets.assets.input_tables import (
    forecast_asset,
    risk_assets,
    scenario_asset,
    set_asset,
)
from gridwright_assets.assets.operation import method_assets
from gridwright_assets.assets.traces import trace_asset
from gridwright_assets.assets.wiring import Wiring
from gridwright_assets.runs.input_tables import tables_of
from gridwright_assets.store.tables import FORECASTS, SCENARIOS, THRESHOLDS, UNCERTAINTY_SETS
from gridwright_solvers.methods.method import Method
from gridwright_solvers.methods.method import Sight as Sight


def site_assets(wiring: Wiring, methods: Iterable[Method[Any]]) -> list[dg.AssetsDefinition]:
    """The assets of `methods`, and all that they depend on."""
    methods = list(methods)
    tables = {table for method in methods for table in tables_of(method)}
    assets = [trace_asset(wiring, name) for name in wiring.site.traces]
    if FORECASTS in tables:
        assets.append(forecast_asset(wiring))
    if THRESHOLDS in tables:
        assets += risk_assets(wiring)
    if guarded := [each for each in methods if UNCERTAINTY_SETS in tables_of(each)]:
        assets.append(set_asset(wiring, guarded))
    if drawing := [each for each in methods if SCENARIOS in tables_of(each)]:
        assets.append(scenario_asset(wiring, drawing))
    return assets + [method_assets(wiring, method) for method in methods]
