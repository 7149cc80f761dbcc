"""A faster version of Dagster's SQLite event log, for runs with events for each asset and day.

It relies on Dagster's internals, so `event_log.py` uses it only if they are as expected.
"""

import inspect
import os
import threading
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cache
from itertools import groupby
from typing import Any, Self

import dagster as dg
import sqlalchemy
from dagster._core.events import ASSET_EVENTS
from dagster._core.storage.event_log import SqlEventLogStorageTable, SqliteEventLogStorage

_MAX_OPEN_SHARDS = 16
_INSERT = SqlEventLogStorageTable.insert()
_PARENT_PARAMETERS = {
    "__init__": ["self", "base_dir", "inst_data"],
    "_event_to_row": ["self", "event"],
    "_has_asset_key_index_cols_on_connection": ["self", "conn"],
    "_store_asset_event": ["self", "conn", "event", "event_id"],
    "_store_asset_event_tags": ["self", "conn", "events", "event_ids"],
    "conn_string_for_shard": ["self", "shard_name"],
    "has_asset_key_index_cols": ["self"],
    "has_table": ["self", "table_name"],
    "index_connection": ["self"],
    "path_for_shard": ["self", "run_id"],
    "run_connection": ["self", "run_id"],
    "store_event_batch": ["self", "events"],
}
"""The parent's methods that the subclass calls or overrides, with their expected parameters."""


def is_supported() -> bool:
    """Return whether the installed Dagster has the methods that `BatchedEventLog` relies on."""
    for name, parameters in _PARENT_PARAMETERS.items():
        method = getattr(SqliteEventLogStorage, name, None)
        if method is None or list(inspect.signature(method).parameters) != parameters:
            return False
    return True


class BatchedEventLog(SqliteEventLogStorage):
    """An event log that writes the same files as its parent, so either can read the other's.

    For each event, the parent opens the database, inspects its tables, compiles the statements and
    checkpoints it. This class keeps it open, and writes an asset's days in one transaction.
    """

    def __init__(self, base_dir: str, inst_data: Any = None) -> None:
        self._engines: OrderedDict[str, sqlalchemy.Engine] = OrderedDict()
        self._engines_lock = threading.RLock()
        super().__init__(base_dir, inst_data)
        self.has_table = cache(self.has_table)  # type: ignore[method-assign]
        self._is_indexed = self.has_asset_key_index_cols()
        os.environ.setdefault("DAGSTER_EVENT_BATCH_SIZE", "500")

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> Self:
        return cls(config_value["base_dir"], inst_data)

    def run_connection(self, run_id: str | None = None) -> Any:
        return self._connect_cached(str(run_id))

    def index_connection(self) -> AbstractContextManager[sqlalchemy.Connection]:
        return self._connect_cached("index")

    def store_event(self, event: dg.EventLogEntry) -> None:
        self.store_event_batch([event])

    def store_event_batch(self, events: Sequence[dg.EventLogEntry]) -> None:
        for (run_id, kind, _), group in groupby(events, _batch_key):
            if kind in ASSET_EVENTS:
                self._store_asset_batch(run_id, list(group))
            else:
                for event in group:
                    super().store_event(event)
            # The UI watches this file for new events, but a write-ahead log does not touch it.
            with suppress(FileNotFoundError):
                os.utime(self.path_for_shard(run_id))

    def dispose(self) -> None:
        for engine in self._engines.values():
            engine.dispose()
        super().dispose()

    def _store_asset_batch(self, run_id: str, events: list[dg.EventLogEntry]) -> None:
        """Store events of one type and asset, in the run's shard and in the index shard."""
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
    def _connect_cached(self, shard: str) -> Iterator[sqlalchemy.Connection]:
        """Open a transaction on a shard, keeping the most recently used shards open."""
        with self._engines_lock:
            if shard not in self._engines:
                with super().run_connection(shard):  # Creates the shard's tables.
                    pass
                url = self.conn_string_for_shard(shard)
                engine = sqlalchemy.create_engine(url, connect_args={"timeout": 60})
                # With a write-ahead log, a power cut can lose the last events but corrupts nothing.
                sqlalchemy.event.listen(
                    engine, "connect", lambda raw, _: raw.execute("PRAGMA synchronous=NORMAL")
                )
                self._engines[shard] = engine
            self._engines.move_to_end(shard)
            if len(self._engines) > _MAX_OPEN_SHARDS:
                self._engines.popitem(last=False)[1].dispose()
            with self._engines[shard].begin() as connection:
                yield connection


def _batch_key(event: dg.EventLogEntry) -> tuple[str, object, object]:
    asset_key = event.dagster_event.asset_key if event.dagster_event else None
    return event.run_id, event.dagster_event_type, asset_key
