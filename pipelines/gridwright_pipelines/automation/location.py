"""Builds the code location of the UI and the daemon: the sites, their schedules and sensors."""

import datetime as dt
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import dagster as dg

from gridwright_assets.assets.issued import issued_key
from gridwright_assets.config.site_file import SiteFile
from gridwright_assets.runs.workspace import Workspace
from gridwright_assets.store.parquet import Store
from gridwright_assets.store.tables import PLANS
from gridwright_pipelines.automation.broken_sites import BrokenSites, loads_check
from gridwright_pipelines.automation.failures import failure_sensor
from gridwright_pipelines.automation.gate import daily_schedule
from gridwright_pipelines.automation.last_loaded import last_loaded
from gridwright_pipelines.automation.monitored_site import MonitoredSite
from gridwright_pipelines.automation.reloading import RELOAD_SENSOR, SiteReloader
from gridwright_pipelines.automation.site_registry import RegisteredSite
from gridwright_pipelines.automation.site_sensor import site_sensor
from gridwright_pipelines.definitions.jobs import INGEST, PLAN, job_name, tomorrow
from gridwright_pipelines.definitions.operated import operated_definitions
from gridwright_solvers.methods import METHODS
from gridwright_solvers.site import ONE_DAY

TICK_SECONDS = 10
"""The shortest interval of a sensor. A file must be unchanged for one tick before it is read."""


def repositories(
    entries: Sequence[RegisteredSite], store: Store
) -> tuple[dg.RepositoryDefinition, dict[Path, dg.RepositoryDefinition]]:
    """Return the shared repository, and one for each site that loads, by the path of its file.

    The shared one shows the broken sites, and has the sensors for reloads and for failed runs.
    """
    loaded = {entry.path: entry.site_file for entry in entries if entry.site_file}
    starts = {path: _first_day(each, store) for path, each in loaded.items()}
    # A tick costs Dagster much CPU time, so the sites' sensors together tick once a second at most.
    seconds = max(TICK_SECONDS, len(entries))
    broken = BrokenSites(entries, last_loaded(entries, store, starts))
    reloads = SiteReloader(entries, store, starts, broken).sensor(seconds)
    failures = failure_sensor([each.site for each in loaded.values()], TICK_SECONDS)
    sensors = dg.Definitions(sensors=[reloads, failures])
    sites = {path: site_repository(loaded[path], store, starts[path], seconds) for path in loaded}
    return _repository(RELOAD_SENSOR, broken.definitions(), sensors), sites


def site_repository(
    site_file: SiteFile, store: Store, first: dt.date | None = None, seconds: int = TICK_SECONDS
) -> dg.RepositoryDefinition:
    """Return `whole_site` as a repository."""
    whole = whole_site(site_file, store, first, seconds)
    return _repository(job_name(site_file.site, "site"), whole)


def whole_site(
    site_file: SiteFile,
    store: Store,
    first: dt.date | None = None,
    seconds: int = TICK_SECONDS,
    upstream: Mapping[str, dg.AssetKey] | None = None,
) -> dg.Definitions:
    """Return one site's assets and jobs, its schedule, and a sensor that ticks every `seconds`.

    The partitions run from `first`, by default the first day with data or a plan, to tomorrow.
    """
    site = site_file.site
    first = first or _first_day(site_file, store)
    operated = operated_definitions(site_file, store, first, tomorrow(site), upstream)
    jobs = {job.name: job for job in operated.jobs or ()}
    # A site whose method is not known has no plan job.
    plan_jobs = [job for name, job in jobs.items() if name == job_name(site, PLAN)]
    monitored = MonitoredSite(site_file, store)
    unattended = dg.Definitions(
        asset_checks=[] if plan_jobs else [loads_check(issued_key(site), [site_file.path])],
        schedules=[daily_schedule(monitored, job) for job in plan_jobs],
        sensors=[site_sensor(monitored, [jobs[job_name(site, INGEST)], *plan_jobs], seconds)],
    )
    return dg.Definitions.merge(operated, unattended)


def _repository(name: str, *parts: dg.Definitions) -> dg.RepositoryDefinition:
    merged = dg.Definitions.merge(*parts)
    return dg.create_repository_using_definitions_args(
        name,
        assets=merged.assets,
        asset_checks=merged.asset_checks,
        jobs=merged.jobs,
        schedules=merged.schedules,
        sensors=merged.sensors,
        resources=merged.resources,
        executor=dg.in_process_executor,
    )


def _first_day(site_file: SiteFile, store: Store) -> dt.date:
    """Return the first day with data or a stored plan, so that the UI offers no empty years."""
    site = site_file.site
    first = tomorrow(site) - 366 * ONE_DAY
    # A site's runs report what is wrong with its data. The other sites must still load.
    with suppress(Exception):
        first = Workspace(site_file, store).first_day() or first
        for name in METHODS:
            if planned := store.values_of(PLANS, {"site": site.name, "method": name}):
                first = min(first, dt.date.fromisoformat(planned[0]))
    return min(first, tomorrow(site))
