"""Builds a site's assets and jobs. The UI, the daemon and the commands all use these."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any

import dagster as dg

from gridwright_assets.assets import site_assets
from gridwright_assets.assets.layout import BACKTEST_TAG, AssetLayout, job_name, resource_key
from gridwright_assets.assets.resources import site_resources
from gridwright_assets.assets.site_run import BACKTEST, INGEST, PLAN, PLAN_TOMORROW
from gridwright_assets.config.site_file import SiteFile
from gridwright_assets.runs.parallel.cluster_config import ClusterConfig
from gridwright_assets.runs.workspace import Progress
from gridwright_assets.store.parquet import Store
from gridwright_solvers.methods import METHODS
from gridwright_solvers.methods.method import Method
from gridwright_solvers.microgrid import Site
from gridwright_solvers.site import ONE_DAY

__all__ = ["BACKTEST", "INGEST", "PLAN", "job_name"]

QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
"""Run config that silences the console. The UI still keeps the whole log."""


def run_config(site: Site, **fields: object) -> dict[str, Any]:
    """Return a run config with a quiet console, and these fields of the site's resource."""
    return QUIET | {"resources": {resource_key(site): {"config": fields}}}


def tomorrow(site: Site, now: dt.datetime | None = None) -> dt.date:
    """Return tomorrow's date in the site's time zone, which may not be the host's."""
    return site.calendar.day_of(now or dt.datetime.now(dt.UTC)) + ONE_DAY


def site_definitions(
    site_file: SiteFile,
    store: Store,
    first: dt.date,
    last: dt.date,
    methods: Sequence[Method[Any]] | None = None,
    progress: Progress | None = None,
    command_cluster: ClusterConfig | None = None,
    upstream: Mapping[str, dg.AssetKey] | None = None,
) -> dg.Definitions:
    """Return one site's assets and jobs, with partitions from `first` to `last`.

    The job `backtest` runs `methods`, by default all. The job `plan` runs the first of them, by
    default the site's own, if that is known. See `site_resources` for `command_cluster`, and
    `AssetLayout` for `upstream`.
    """
    site = site_file.site
    layout = asset_layout(site, first, last, upstream)
    all_methods = methods or list(METHODS.values())
    assets = site_assets(layout, all_methods)

    everything = dg.AssetSelection.assets(*assets)
    description = "Simulates past days by every method. It issues no plan."
    jobs = [site_job(site, BACKTEST, everything, description, {BACKTEST_TAG: "true"})]
    if own := methods[0] if methods else METHODS.get(site.method):
        description = (
            f"Issues a chosen day's plan by {own.name}, or backtests a day that is over. "
            f"To plan tomorrow, use {job_name(site, PLAN_TOMORROW)}."
        )
        jobs.append(site_job(site, PLAN, method_selection(layout, own), description, {}))
    resources = site_resources(layout, site_file, store, all_methods, progress, command_cluster)
    return dg.Definitions(assets=assets, jobs=jobs, resources=resources)


def asset_layout(
    site: Site, first: dt.date, last: dt.date, upstream: Mapping[str, dg.AssetKey] | None = None
) -> AssetLayout:
    """Return a site's layout, with daily partitions from `first` to `last` or tomorrow."""
    days_ahead = max((last - tomorrow(site)).days, 0)
    return AssetLayout(site, daily_partitions(first, site.timezone, days_ahead), upstream or {})


def daily_partitions(
    first: dt.date, zone: str, days_ahead: int = 0
) -> dg.PartitionsDefinition[str]:
    """Return the days from `first` to `days_ahead` days after tomorrow."""
    # A day counts as a partition once it is over, so tomorrow needs an offset of two.
    return dg.DailyPartitionsDefinition(first.isoformat(), timezone=zone, end_offset=2 + days_ahead)


def method_selection(layout: AssetLayout, method: Method[Any]) -> dg.AssetSelection:
    """Select a method's assets, and those of the site's that they depend on."""
    needed = dg.AssetSelection.assets(*layout.method_keys(method.name)).upstream()
    return needed & dg.AssetSelection.key_prefixes(layout.prefix)


def site_job(
    site: Site, kind: str, selection: dg.AssetSelection, description: str, tags: dict[str, str]
) -> Any:
    """Return the job `SITE_<kind>`, which runs all its steps in one process."""
    # In one process the steps share their forecasts, and a run costs a twentieth of the time.
    return dg.define_asset_job(
        job_name(site, kind),
        selection,
        description=description,
        tags=tags,
        executor_def=dg.in_process_executor,
    )
