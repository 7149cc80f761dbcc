"""Dagster's SQLite event log, made quick enough for two events for each asset and day."""

import os
import threading
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any, Self

import dagster as dg
import sqlalchemy
import yaml
from dagster._core.events import ASSET_EVENTS
from dagster._core.instance import InstanceRef
from dagster._core.storage.event_log import SqlEventLogStorageTable, SqliteEventLogStorage

from gridwright_assets.store.files import write_whole

_INDEX = "index"
_MOST_OPEN = 16
_INSERT = SqlEventLogStorageTable.insert()
_UNCOPIED = {
    "module": "dagster._core.storage.noop_compute_log_manager",
    "class": "NoOpComputeLogManager",
}
"""Dagster would copy the progress bars, by processes that each print a traceback on Ctrl-C."""


class OpenEventLog(SqliteEventLogStorage):
    """Writes the same files as its parent, so that either class reads what the other wrote.

    For each event, the parent opens the database, looks at its tables, compiles the statements and
    checkpoints it again. This keeps it open, and writes an asset's days in one transaction.
    """

    def __init__(self, base_dir: str, inst_data: Any = None) -> None:
        self._engines: OrderedDict[str, sqlalchemy.Engine] = OrderedDict()
        self._turn = threading.RLock()
        super().__init__(base_dir, inst_data)
        self.has_table = cache(self.has_table)  # type: ignore[method-assign]
        self._is_indexed = self.has_asset_key_index_cols()
        os.environ.setdefault("DAGSTER_EVENT_BATCH_SIZE", "500")

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> Self:
        return cls(config_value["base_dir"], inst_data)

    def run_connection(self, run_id: str | None = None) -> Any:
        return self._kept_open(str(run_id))

    def index_connection(self) -> AbstractContextManager[sqlalchemy.Connection]:
        return self._kept_open(_INDEX)

    def store_event(self, event: dg.EventLogEntry) -> None:
        self.store_event_batch([event])

    def store_event_batch(self, events: Sequence[dg.EventLogEntry]) -> None:
        for (run_id, kind, _), group in groupby(events, _kind_of):
            if kind in ASSET_EVENTS:
                self._store_alike(run_id, list(group))
            else:
                for event in group:
                    super().store_event(event)
            # A run's page follows this file, which a write-ahead log leaves as it is.
            with suppress(FileNotFoundError):
                os.utime(self.path_for_shard(run_id))

    def dispose(self) -> None:
        for engine in self._engines.values():
            engine.dispose()
        super().dispose()

    def _store_alike(self, run_id: str, events: list[dg.EventLogEntry]) -> None:
        rows = list(map(self._event_to_row, events))
        with self.run_connection(run_id) as connection:
            connection.execute(_INSERT, rows)
        with self.index_connection() as connection:
            ids = [connection.execute(_INSERT, row).lastrowid for row in rows]
            self._store_asset_event_tags(connection, events, ids)
            # The asset's own row holds only its latest event.
            self._store_asset_event(connection, events[-1], ids[-1])

    def _has_asset_key_index_cols_on_connection(self, conn: sqlalchemy.Connection) -> bool:
        return self._is_indexed

    @contextmanager
    def _kept_open(self, shard: str) -> Iterator[sqlalchemy.Connection]:
        with self._turn:
            if shard not in self._engines:
                with super().run_connection(shard):  # Creates the shard's tables.
                    pass
                engine = sqlalchemy.create_engine(
                    self.conn_string_for_shard(shard), connect_args={"timeout": 60}
                )
                # With a write-ahead log this risks the last events in a power cut, but no damage.
                sqlalchemy.event.listen(
                    engine, "connect", lambda raw, _: raw.execute("PRAGMA synchronous=NORMAL")
                )
                self._engines[shard] = engine
            self._engines.move_to_end(shard)
            if len(self._engines) > _MOST_OPEN:
                self._engines.popitem(last=False)[1].dispose()
            with self._engines[shard].begin() as connection:
                yield connection


def _kind_of(event: dg.EventLogEntry) -> tuple[str, object, object]:
    inner = event.dagster_event
    return event.run_id, inner and inner.event_type, inner and inner.asset_key


def open_instance(home: Path) -> dg.DagsterInstance:
    """For a command, whose output goes straight to its terminal."""
    return dg.DagsterInstance.from_ref(_reference(home, compute_logs=_UNCOPIED))


def home_for_the_ui(home: Path) -> Path:
    """A second home, whose settings are those of `home` with this log, and point back into it.

    Dagster's server takes its log from a settings file alone. The user's own is left free of this
    module's name and of absolute paths, so that it outlives a move and an upgrade.
    """
    settings = _settings(home)
    if _has_own_log(settings):
        return home
    reference = _reference(home)
    for key, data in {
        "local_artifact_storage": reference.local_artifact_storage_data,
        "compute_logs": reference.compute_logs_data,
        "run_storage": reference.run_storage_data,
        "schedule_storage": reference.schedule_storage_data,
        "event_log_storage": reference.event_storage_data,
    }.items():
        if data is not None:
            place = {"module": data.module_name, "class": data.class_name}
            settings[key] = place | {"config": data.config_dict}
    text = f"# Written anew by each `gridwright ui`. Edit ../dagster.yaml.\n{yaml.dump(settings)}"
    write_whole(home / "ui" / "dagster.yaml", text.encode())
    return home / "ui"


def _reference(home: Path, **overrides: object) -> InstanceRef:
    if not _has_own_log(_settings(home)):
        overrides["event_log_storage"] = {
            "module": __name__,
            "class": OpenEventLog.__name__,
            "config": {"base_dir": str(home / "history" / "runs")},
        }
    return InstanceRef.from_dir(str(home), overrides=overrides)


def _settings(home: Path) -> dict[str, Any]:
    return yaml.safe_load((home / "dagster.yaml").read_text()) or {}


def _has_own_log(settings: dict[str, Any]) -> bool:
    """A storage that the user has set is used as it is."""
    return "storage" in settings or "event_log_storage" in settings
