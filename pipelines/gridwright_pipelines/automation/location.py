"""The code location of the UI and the daemon: the sites, and what runs them unattended."""

import datetime as dt
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import dagster as dg

from gridwright_assets.assets.issued import issued_asset, planned_check
from gridwright_assets.config.site_file import SiteFile
from gridwright_assets.runs.workspace import Workspace
from gridwright_assets.store.parquet import Store
from gridwright_assets.store.tables import PLANS
from gridwright_pipelines.automation.broken import broken_definitions
from gridwright_pipelines.automation.gate import daily_schedule
from gridwright_pipelines.automation.reloading import SENSOR, reload_sensor
from gridwright_pipelines.automation.site_registry import RegisteredSite
from gridwright_pipelines.automation.watch import TICK_SECONDS, site_sensor, tick_seconds
from gridwright_pipelines.automation.watched import Watched
from gridwright_pipelines.definitions.jobs import (
    INGEST,
    PLAN,
    job_name,
    site_definitions,
    site_job,
    site_wiring,
    tomorrow,
)
from gridwright_solvers.methods import METHODS
from gridwright_solvers.site.calendar import ONE_DAY


def repositories(
    entries: Sequence[RegisteredSite], store: Store
) -> tuple[dg.RepositoryDefinition, dict[Path, dg.RepositoryDefinition]]:
    """One that follows all site files and shows the broken ones, and one for each that loads."""
    site_files = {entry.path: entry.site_file for entry in entries if entry.site_file}
    first_days = {path: _first_day(Workspace(each, store)) for path, each in site_files.items()}
    pace = tick_seconds(len(entries))
    follower = dg.Definitions(sensors=[reload_sensor(entries, store, first_days, pace)])
    return _repository(SENSOR, dg.Definitions.merge(broken_definitions(entries), follower)), {
        path: site_repository(each, store, first_days[path], pace)
        for path, each in site_files.items()
    }


def site_repository(
    site_file: SiteFile, store: Store, first: dt.date | None = None, pace: int = TICK_SECONDS
) -> dg.RepositoryDefinition:
    """A site from `first` to tomorrow, with its schedule and a sensor that ticks at `pace`."""
    site, first = site_file.site, first or _first_day(Workspace(site_file, store))
    last = tomorrow(site)
    by_hand = site_definitions(site_file, store, first, last)
    wiring = site_wiring(site, first, last)
    plan = next((job for job in by_hand.jobs or () if job.name == job_name(site, PLAN)), None)
    issued = issued_asset(wiring)
    # The check is the sensor's to evaluate: an ingest comes before the plan that it enables.
    unchecked = dg.AssetSelection.assets(issued).without_checks()
    selection = unchecked | dg.AssetSelection.assets(*wiring.trace_keys())
    ingest = site_job(site, INGEST, selection, "Reads the files, and settles the issued days.", {})
    schedule = job_name(site, "daily")
    watched = Watched(site_file, store, ingest.name, plan.name if plan else None, schedule)
    jobs = [ingest, plan] if plan else [ingest]
    unattended = dg.Definitions(
        assets=[issued],
        asset_checks=[planned_check(site, store)],
        jobs=[ingest],
        schedules=[daily_schedule(watched, plan)] if plan else [],
        sensors=[site_sensor(job_name(site, "watch"), watched, jobs, pace)],
    )
    return _repository(job_name(site, "site"), dg.Definitions.merge(by_hand, unattended))


def _repository(name: str, definitions: dg.Definitions) -> dg.RepositoryDefinition:
    return dg.create_repository_using_definitions_args(
        name,
        assets=definitions.assets,
        asset_checks=definitions.asset_checks,
        jobs=definitions.jobs,
        schedules=definitions.schedules,
        sensors=definitions.sensors,
        resources=definitions.resources,
        executor=dg.in_process_executor,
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
