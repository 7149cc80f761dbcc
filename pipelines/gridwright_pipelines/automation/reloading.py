"""Keeps a long-running code server in step with the site files.

Every run loads its site afresh, but the graph, the schedules and the sensors are the server's.
"""

import datetime as dt
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import dagster as dg
from dagster._core.remote_origin import GrpcServerCodeLocationOrigin

from gridwright_assets.config.site_file import SiteFile
from gridwright_assets.runs.workspace import Workspace
from gridwright_assets.store.parquet import Store
from gridwright_pipelines.automation import broken, events, files
from gridwright_pipelines.automation import watched as watching
from gridwright_pipelines.automation.outbox import Outbox, say
from gridwright_pipelines.automation.site_registry import RegisteredSite, load_roster
from gridwright_pipelines.automation.watch import Cursor
from gridwright_pipelines.automation.webhook import Kind
from gridwright_solvers.errors import InputError

SENSOR = "site_files"
_RELOAD_SECONDS = 180


class _Memory(Cursor):
    outboxes: dict[str, Outbox] = {}  # noqa: RUF012
    """By site file, as each has its own webhook."""


class _Served:
    """The sites as this server loaded them, and as their files are now."""

    def __init__(
        self, entries: Sequence[RegisteredSite], store: Store, first_days: Mapping[Path, dt.date]
    ):
        self.loaded, self.current = list(entries), list(entries)
        self._store, self._first_days = store, first_days
        self._seen: str | None = None
        self._examined: str | None = None
        self._stored: dict[Path, str] = {}
        self._has_older_data = False
        self.has_shown_problems = False
        self.reload_asked: dt.datetime | None = None

    @property
    def is_outdated(self) -> bool:
        return self._has_older_data or _outline(self.current) != _outline(self.loaded)

    def look(self) -> None:
        """Load the sites again once their files have changed and come to rest."""
        sites = [entry.site_file for entry in self.current if entry.site_file]
        paths = [entry.path for entry in self.current]
        signature = files.signature([*paths, *(p for s in sites for p in files.session_files(s))])
        is_at_rest, self._seen = signature == self._seen, signature
        # A site that does not load has not said which other files it needs.
        is_blind = len(sites) < len(paths)
        if is_at_rest and (signature != self._examined or is_blind):
            self.current, self._examined = load_roster(paths), signature
        self._has_older_data |= any(map(self._has_gained_days, sites))

    def _has_gained_days(self, site_file: SiteFile) -> bool:
        """Before its first partition. Only traces that were stored anew are read."""
        path, stored = site_file.path, watching.stored_signature(site_file.site, self._store)
        if path not in self._first_days or self._stored.get(path) == stored:
            return False
        self._stored[path] = stored
        with suppress(InputError):
            first = Workspace(site_file, self._store).coverage.first_day
            return first is not None and first < self._first_days[path]
        return False


def _outline(entries: Sequence[RegisteredSite]) -> list[object]:
    return [(entry.digest, entry.problem) for entry in entries]


def reload_sensor(
    entries: Sequence[RegisteredSite], store: Store, first_days: Mapping[Path, dt.date], pace: int
) -> dg.SensorDefinition:
    served = _Served(entries, store, first_days)

    @dg.sensor(
        name=SENSOR,
        minimum_interval_seconds=pace,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def follow(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Reloads the definitions when a site file changes, and reports sites that are broken."""
        memory, now = _Memory.of(context), watching.clock()
        served.look()
        say(troubles := list(_alert_of_problems(served, memory, now)))
        notes = [entry.problem for entry in served.current if entry.problem] + troubles
        if served.is_outdated:
            notes.append(_reload(served, context.code_location_origin, now))
        checks = [] if served.has_shown_problems else list(_failed_checks(served.loaded))
        served.has_shown_problems = True
        return dg.SensorResult(
            skip_reason=" ".join(notes) or "Every site is loaded as its file has it.",
            cursor=memory.model_dump_json(),
            asset_events=list(checks),
        )

    return follow


def _alert_of_problems(served: _Served, memory: _Memory, now: dt.datetime) -> Iterator[str]:
    """Yields what went wrong with a webhook."""
    for before, entry in zip(served.loaded, served.current, strict=True):
        outbox = memory.outboxes.setdefault(str(entry.path), Outbox())
        # A file that has just been broken may no longer say where its alerts go.
        known = entry if entry.site_file or not before.site_file else before
        if entry.problem:
            name = known.site_file.site.name if known.site_file else broken.label_of(entry.path)
            text = f"no daily plan until this is mended: {entry.problem}"
            outbox.add(entry.problem, events.alert(name, Kind.BROKEN_SITE, None, text), now)
        else:
            outbox.told.clear()
        if outbox.waiting:
            yield from outbox.deliver(broken.operation_of(known), now)


def _failed_checks(entries: Sequence[RegisteredSite]) -> Iterator[dg.AssetCheckEvaluation]:
    keys = broken.broken_keys(entries)
    for entry in entries:
        if entry.problem:
            yield dg.AssetCheckEvaluation(
                keys[entry.path], broken.LOADS_CHECK, passed=False, description=entry.problem
            )


def _reload(served: _Served, origin: object, now: dt.datetime) -> str:
    """Do what the UI's button does. Under a daemon started alone, Dagster reloads by itself."""
    note = "A site has changed. If this stays, press Reload under Deployment, or restart."
    asked = served.reload_asked
    if asked is None or (now - asked).total_seconds() > _RELOAD_SECONDS:
        served.reload_asked = now
        say(["a site has changed; reloading the definitions" if asked is None else note])
        if isinstance(origin, GrpcServerCodeLocationOrigin):
            # This very server is replaced, so the tick cannot wait for the answer.
            threading.Thread(target=_ask_for_reload, args=(origin,), daemon=True).start()
    return note


def _ask_for_reload(origin: GrpcServerCodeLocationOrigin) -> None:
    with suppress(dg.DagsterError):
        origin.create_client().reload_code(timeout=_RELOAD_SECONDS)
