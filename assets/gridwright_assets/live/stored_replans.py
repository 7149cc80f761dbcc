"""What live control keeps of its re-plans: each plan beside the journal, and a row of `replans`."""

import datetime as dt
import gzip
import zlib
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path

from gridwright_assets.store.files import write_atomically
from gridwright_assets.store.parquet import Store
from gridwright_assets.store.plan_text import plan_of, plan_text
from gridwright_assets.store.replans import read_replans, replan_file, replan_partition
from gridwright_assets.store.standing_overrides import control_folder
from gridwright_solvers.errors import InputError
from gridwright_solvers.microgrid import Plan, Site
from gridwright_solvers.operation.initial_state import plan_fits_site
from gridwright_solvers.operation.replanning import ReplanRecord


class StoredReplans:
    """One day's re-plans by one method. A disk error gives a warning and stops no answer."""

    def __init__(
        self, store: Store, site: Site, method: str, day: dt.date, warn: Callable[[str], None]
    ) -> None:
        self._store, self._site, self._warn = store, site, warn
        self._folder, self._prefix = control_folder(store, site.name), f"{day}.{method}."
        self._partition = replan_partition(site.name, method, day, "control")
        self._plans: dict[dt.datetime, Plan | None] = {}
        self._records: dict[dt.datetime, ReplanRecord] = {}
        try:
            self._records = {each.time: each for each in read_replans(store, self._partition)}
        except (InputError, OSError) as error:
            warn(f"the day's rows of replans begin anew, as {error}")

    def plan(self, made: dt.datetime) -> Plan | None:
        """Return the plan that was made for the line of this instant, or None if it is lost."""
        if made not in self._plans:
            self._plans[made] = self._read(self._path(made))
        return self._plans[made]

    def add_plan(self, made: dt.datetime, plan: Plan) -> None:
        """Store a plan, in place of any for the same instant."""
        self._plans[made], path = plan, self._path(made)
        try:
            write_atomically(path, gzip.compress(plan_text(plan).encode(), compresslevel=3))
        except OSError as error:
            self._warn(f"{path}: cannot be written ({error.strerror}); a restart will plan again")

    def keep_only(self, needed: Collection[dt.datetime | None]) -> None:
        """Remove all plans but those that were made at these instants."""
        self._plans = {made: plan for made, plan in self._plans.items() if made in needed}
        paths = {self._path(made) for made in needed if made}
        with suppress(OSError):
            for path in self._folder.iterdir():
                if path.name.startswith(self._prefix) and path not in paths:
                    path.unlink()

    def add_record(self, record: ReplanRecord) -> None:
        """Add a row to `replans`, in place of any for the same instant."""
        self._records[record.time] = record
        self._write_records()

    def drop_records(self, after: dt.datetime | None) -> None:
        """Remove the rows of a rehearsal, which are those after an instant, or else all."""
        kept = {time: each for time, each in self._records.items() if after and time <= after}
        if len(kept) < len(self._records):
            self._records = kept
            self._write_records()

    def _write_records(self) -> None:
        records = [self._records[time] for time in sorted(self._records)]
        try:
            self._store.write([replan_file(self._partition, records)])
        except (InputError, OSError) as error:
            self._warn(f"the table replans is not written until the next re-plan, as {error}")

    def _read(self, path: Path) -> Plan | None:
        try:
            plan = plan_of(gzip.decompress(path.read_bytes()).decode())
        except (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError):
            self._warn(f"{path}: is missing or damaged, so control goes back to the issued plan")
            return None
        return plan if plan_fits_site(self._site, plan) else None

    def _path(self, made: dt.datetime) -> Path:
        return self._folder / f"{self._prefix}{made.astimezone(dt.UTC):%dT%H%M%S.%f}.replan"
