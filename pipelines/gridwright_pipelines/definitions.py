"""The one factory of Dagster definitions, for the UI, the schedules and the command line."""

import datetime as dt
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import dagster as dg

from gridwright_assets.assets import site_assets
from gridwright_assets.assets.issued import issued_asset, planned_check
from gridwright_assets.assets.resources import site_resources
from gridwright_assets.assets.wiring import (
    BACKTEST_TAG,
    METHOD_TAG,
    Wiring,
    dagster_name,
)
from gridwright_assets.site_file import SiteFile, require_distinct_names
from gridwright_assets.store.parquet import Store
from gridwright_assets.store.tables import PLANS
from gridwright_assets.workspace import Progress, Workspace
from gridwright_pipelines.automation.broken import broken_definitions
from gridwright_pipelines.automation.gate import daily_schedule
from gridwright_pipelines.automation.reloading import reload_sensor
from gridwright_pipelines.automation.watch import site_sensor
from gridwright_pipelines.automation.watched import Watched
from gridwright_pipelines.roster import Entry, entry_of
from gridwright_solvers.methods import METHODS
from gridwright_solvers.methods.method import Method
from gridwright_solvers.site.calendar import ONE_DAY
from gridwright_solvers.site.site import Site

PLAN, BACKTEST, INGEST = "plan", "backtest", "ingest"


def job_name(site: Site, kind: str) -> str:
    return f"{dagster_name(site.name)}_{kind}"


def tomorrow(site: Site, now: dt.datetime | None = None) -> dt.date:
    """Tomorrow at the site, wherever the host is."""
    return site.calendar.day_of(now or dt.datetime.now(dt.UTC)) + ONE_DAY


def roster_definitions(entries: Sequence[Entry], store: Store) -> dg.Definitions:
    """The sites that load, a notice for each that does not, and a sensor on all their files."""
    site_files = [entry.site_file for entry in entries if entry.site_file]
    first_days = {each.path: _first_day(Workspace(each, store)) for each in site_files}
    return dg.Definitions.merge(
        *(site_definitions(s, store, first_days[s.path], tomorrow(s.site)) for s in site_files),
        broken_definitions(entries),
        dg.Definitions(
            sensors=[reload_sensor(entries, store, first_days)], executor=dg.in_process_executor
        ),
    )


def build_definitions(site_files: Sequence[SiteFile], store: Store) -> dg.Definitions:
    """Every method on every site, from the first day of its data to tomorrow."""
    require_distinct_names(site_files)
    return roster_definitions([entry_of(each) for each in site_files], store)


def site_definitions(
    site_file: SiteFile,
    store: Store,
    first: dt.date,
    last: dt.date,
    methods: Sequence[Method[Any]] | None = None,
    progress: Progress | None = None,
) -> dg.Definitions:
    """One site's assets and jobs, with partitions that reach from `first` to `last`.

    The job `backtest` runs `methods`, by default all. The job `plan` runs the first of them, by
    default the site's own. Only without `methods` does the site get its schedule and sensor.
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

    everything = dg.AssetSelection.assets(*assets)
    description = "Plans, replays and settles past days by every method."
    jobs = {BACKTEST: _job(site, BACKTEST, everything, description, {BACKTEST_TAG: "true"})}
    if own is not None:
        needed = [key for asset in site_assets(wiring, [own]) for key in asset.keys]
        selection, description = dg.AssetSelection.assets(*needed), f"Plans a day by {own.name}."
        jobs[PLAN] = _job(site, PLAN, selection, description, {METHOD_TAG: own.name})
    resources = site_resources(wiring, site_file, store, progress)
    by_hand = dg.Definitions(assets=assets, jobs=list(jobs.values()), resources=resources)
    if methods:
        return by_hand
    return dg.Definitions.merge(by_hand, _unattended(wiring, site_file, store, jobs.get(PLAN)))


def _unattended(wiring: Wiring, site_file: SiteFile, store: Store, plan: Any) -> dg.Definitions:
    """`plan` is the site's job of that kind, or None."""
    site, issued = site_file.site, issued_asset(wiring)
    check = planned_check(site, store)
    # The check is the sensor's to evaluate: an ingest comes before the plan that it enables.
    unchecked = dg.AssetSelection.assets(issued).without_checks()
    selection = unchecked | dg.AssetSelection.assets(*wiring.trace_keys())
    ingest = _job(site, INGEST, selection, "Reads the files, and settles the issued days.", {})
    watched = Watched(site_file, store, ingest.name, plan and plan.name, job_name(site, "daily"))
    return dg.Definitions(
        assets=[issued],
        asset_checks=[check],
        jobs=[ingest],
        schedules=[daily_schedule(watched, plan)] if plan else [],
        sensors=[site_sensor(job_name(site, "watch"), watched, [ingest, *filter(None, [plan])])],
    )


def _job(
    site: Site, kind: str, selection: dg.AssetSelection, description: str, tags: dict[str, str]
) -> Any:
    # In one process the steps share their forecasts, and a run costs a twentieth of the time.
    return dg.define_asset_job(
        job_name(site, kind),
        selection,
        description=description,
        tags=tags,
        executor_def=dg.in_process_executor,
    )


def _first_day(workspace: Workspace) -> dt.date:
    """The first day with data or with a stored plan, so that the UI offers no empty years."""
    site, store = workspace.site, workspace.store
    first = tomorrow(site) - 366 * ONE_DAY
    # Whatever is wrong with one site's data is for its runs to report; the others must load.
    with suppress(Exception):
        first = workspace.first_day() or first
        for name in METHODS:
            planned = store.values_of(PLANS, {"site": site.name, "method": name})[:1]
            first = min([first, *map(dt.date.fromisoformat, planned)])
    return min(first, tomorrow(site))
