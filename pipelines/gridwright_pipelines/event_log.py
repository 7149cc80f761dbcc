"""Dagster's SQLite event log, with its connections kept open for the length of a command."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, Self

import dagster as dg
import sqlalchemy
import yaml
from dagster._core.instance import InstanceRef
from dagster._core.storage.event_log import SqliteEventLogStorage

_INDEX = "index"


class OpenEventLog(SqliteEventLogStorage):
    """Writes the same files as its parent, so the UI reads them with Dagster's own class.

    The parent makes a new engine for each event, and so compiles every statement and checkpoints
    the database each time. With two events for each asset and day, that is most of a backtest.
    """

    def __init__(self, base_dir: str, inst_data: Any = None) -> None:
        self._engines: dict[str, sqlalchemy.Engine] = {}
        self._turn = threading.RLock()
        super().__init__(base_dir, inst_data)

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> Self:
        return cls(config_value["base_dir"], inst_data)

    def run_connection(self, run_id: str | None = None) -> Any:
        return self._kept_open(str(run_id))

    def index_connection(self) -> AbstractContextManager[sqlalchemy.Connection]:
        return self._kept_open(_INDEX)

    def dispose(self) -> None:
        for engine in self._engines.values():
            engine.dispose()
        super().dispose()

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
            with self._engines[shard].begin() as connection:
                yield connection


def open_instance(home: Path) -> dg.DagsterInstance:
    """The instance in `home`. A storage that the user has set there is used as it is."""
    settings = yaml.safe_load((home / "dagster.yaml").read_text()) or {}
    if {"storage", "event_log_storage"} & set(settings):
        return dg.DagsterInstance.from_config(str(home))
    log = {
        "module": __name__,
        "class": OpenEventLog.__name__,
        "config": {"base_dir": str(home / "history" / "runs")},
    }
    return dg.DagsterInstance.from_ref(
        InstanceRef.from_dir(str(home), overrides={"event_log_storage": log})
    )
