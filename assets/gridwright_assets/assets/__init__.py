"""The Dagster assets of one site. No other part of this package imports Dagster."""

from collections.abc import Sequence
from typing import Any

import dagster as dg

from gridwright_assets.assets.input_tables import input_table_assets
from gridwright_assets.assets.layout import AssetLayout
from gridwright_assets.assets.operation import method_assets
from gridwright_assets.assets.traces import trace_asset
from gridwright_solvers.methods.method import Method


def site_assets(layout: AssetLayout, methods: Sequence[Method[Any]]) -> list[dg.AssetsDefinition]:
    """Return the assets of `methods`, and all the assets that they depend on."""
    traces = [trace_asset(layout, name) for name in layout.site.traces]
    results = [method_assets(layout, method) for method in methods]
    return [*traces, *input_table_assets(layout, methods), *results]
