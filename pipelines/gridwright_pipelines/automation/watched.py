"""A site as the daemon sees it."""

import datetime as dt
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

from gridwright_assets.config.site_file import SiteFile
from gridwright_assets.runs.workspace import Workspace
from gridwright_assets.store.parquet import Store
from gridwright_assets.store.tables import TRACES
from gridwright_pipelines.automation import files
from gridwright_solvers.errors import InputError
from gridwright_solvers.microgrid.site import Site


def clock() -> dt.datetime:
    return dt.datetime.now(dt.UTC)


@dataclass(frozen=True)
class Readiness:
    """What the stored traces mean for a day's plan."""

    late: tuple[str, ...] = ()
    obstacle: str | None = None


@dataclass
class Watched:
    site_file: SiteFile
    store: Store
    ingest_job: str
    plan_job: str | None
    """None if the site's method is not known."""
    schedule: str
    loaded: dt.datetime = field(default_factory=lambda: clock())
    _readiness: tuple[str, Readiness] | None = None

    def __post_init__(self) -> None:
        self._declared = files.content_digest(self.site_file.path)

    @property
    def site(self) -> Site:
        return self.site_file.site

    def time_of(self, instant: dt.datetime) -> str:
        return f"{instant.astimezone(ZoneInfo(self.site.timezone)):%H:%M}"

    def is_outdated(self) -> bool:
        """The site file is no longer the one that the jobs were built from."""
        return files.content_digest(self.site_file.path) != self._declared

    def cause(self, now: dt.datetime) -> str:
        """Changes with the site's files, and at midnight, when a day may be ready to settle."""
        site_file = self.site_file
        paths = [site_file.path, *files.session_files(site_file), *files.trace_files(site_file)]
        return files.signature(paths, self._declared, self.site.calendar.day_of(now))

    def readiness(self, day: dt.date) -> Readiness:
        """Loads the traces only when they have changed, since a sensor asks all day."""
        key = stored_signature(self.site, self.store, day)
        if self._readiness is None or self._readiness[0] != key:
            self._readiness = key, self._assess(day)
        return self._readiness[1]

    def _assess(self, day: dt.date) -> Readiness:
        try:
            coverage = Workspace(self.site_file, self.store).coverage
            coverage.require_plannable(day)
        except InputError as error:
            return Readiness(obstacle=str(error))
        return Readiness(late=tuple(coverage.late_traces(day)))


def stored_signature(site: Site, store: Store, *more: object) -> str:
    paths = (store.path(TRACES, {"site": site.name, "trace": name}) for name in site.traces)
    return files.signature(paths, *more)
