"""The one factory of Dagster definitions, for the UI, the schedules and the command line."""

import datetime as dt
import warnings
from collections.abc import Sequence
from typing import Any

import dagster as dg

from gridwright_assets.assets import site_assets
from gridwright_assets.assets.wiring import (
    BACKTEST_TAG,
    METHOD_TAG,
    ParquetIOManager,
    Wiring,
    dagster_name,
)
from gridwright_assets.site_file import SiteFile, require_distinct_names
from gridwright_assets.store.parquet import Store
from gridwright_assets.store.tables import PLANS
from gridwright_assets.workspace import Progress, Workspace
from gridwright_solvers.methods import METHODS
from gridwright_solvers.methods.method import Method
from gridwright_solvers.site.calendar import ONE_DAY
from gridwright_solvers.site.site import Site

PLAN, BACKTEST = "plan", "backtest"


def job_name(site: Site, kind: str) -> str:
    return f"{dagster_name(site.name)}_{kind}"


def tomorrow(site: Site, now: dt.datetime | None = None) -> dt.date:
    """Tomorrow at the site, wherever the host is."""
    return site.calendar.day_of(now or dt.datetime.now(dt.UTC)) + ONE_DAY


def build_definitions(site_files: Sequence[SiteFile], store: Store) -> dg.Definitions:
    """Every method on every site, from the first day of its data to tomorrow."""
    require_distinct_names(site_files)
    each = [
        site_definitions(s, store, _first_day(Workspace(s, store)), tomorrow(s.site))
        for s in site_files
    ]
    return dg.Definitions.merge(*each, dg.Definitions(executor=dg.in_process_executor))


def site_definitions(
    site_file: SiteFile,
    store: Store,
    first: dt.date,
    last: dt.date,
    methods: Sequence[Method[Any]] | None = None,
    progress: Progress | None = None,
) -> dg.Definitions:
    """One site's assets, jobs and schedule, with partitions that reach from `first` to `last`.

    The job `backtest` runs `methods`, by default all. The job `plan` runs the first of them, by
    default the site's own.
    """
    site = site_file.site
    partitions = dg.DailyPartitionsDefinition(
        start_date=first.isoformat(),
        timezone=site.timezone,
        # A day counts as a partition once it is over, so tomorrow needs an offset of two.
        end_offset=2 + max((last - tomorrow(site)).days, 0),
    )
    wiring = Wiring(site, partitions)
    own = methods[0] if methods else METHODS.get(site.method)
    assets = site_assets(wiring, methods or METHODS.values())

    def job(kind: str, selection: dg.AssetSelection, description: str, **tags: str) -> Any:
        # In one process the steps share their forecasts, and a run costs a twentieth of the time.
        return dg.define_asset_job(
            job_name(site, kind),
            selection,
            description=description,
            tags=tags,
            executor_def=dg.in_process_executor,
        )

    everything = dg.AssetSelection.assets(*assets)
    description = "Plans, replays and settles past days by every method."
    jobs, schedules = [job(BACKTEST, everything, description, **{BACKTEST_TAG: "true"})], []
    if own is None:
        warnings.warn(
            f"{site.name}: no daily plan, as its method {site.method!r} is not known", stacklevel=1
        )
    else:
        needed = [key for asset in site_assets(wiring, [own]) for key in asset.keys]
        selection, description = dg.AssetSelection.assets(*needed), f"Plans a day by {own.name}."
        jobs.append(job(PLAN, selection, description, **{METHOD_TAG: own.name}))
        schedules.append(_daily_schedule(site, jobs[-1]))
    resources = _resources(wiring, site_file, store, progress)
    return dg.Definitions(assets=assets, jobs=jobs, schedules=schedules, resources=resources)


def _daily_schedule(site: Site, job: Any) -> dg.ScheduleDefinition:
    @dg.schedule(
        name=job_name(site, "daily"),
        job=job,
        cron_schedule=f"{site.gate.minute} {site.gate.hour} * * *",
        execution_timezone=site.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def plan_tomorrow(context: dg.ScheduleEvaluationContext) -> dg.RunRequest:
        """Plans tomorrow at the site's gate."""
        day = tomorrow(site, context.scheduled_execution_time).isoformat()
        return dg.RunRequest(run_key=day, partition_key=day)

    return plan_tomorrow


def _resources(
    wiring: Wiring, site_file: SiteFile, store: Store, progress: Progress | None
) -> dict[str, object]:
    @dg.resource(description="The site and its output folder. Each run gets a fresh one.")
    def workspace(context: dg.InitResourceContext) -> Workspace:
        return Workspace(site_file, store, progress)

    @dg.io_manager(required_resource_keys={wiring.workspace_key}, description="The Parquet store.")
    def parquet(context: dg.InitResourceContext) -> ParquetIOManager:
        return ParquetIOManager(getattr(context.resources, wiring.workspace_key))

    return {wiring.workspace_key: workspace, wiring.io_key: parquet}


def _first_day(workspace: Workspace) -> dt.date:
    """The first day with data or with a stored plan, so that the UI offers no empty years."""
    site, store = workspace.site, workspace.store
    planned = [
        day
        for name in METHODS
        for day in store.values_of(PLANS, {"site": site.name, "method": name})[:1]
    ]
    first = workspace.first_day() or tomorrow(site) - 366 * ONE_DAY
    return min([first, tomorrow(site), *map(dt.date.fromisoformat, planned)])
