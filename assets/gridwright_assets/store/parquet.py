"""Hive-partitioned Parquet files that are either whole or absent."""

import os
import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from filelock import BaseFileLock, FileLock

from gridwright_assets.store.tables import FORMAT_VERSION, Table
from gridwright_solvers.errors import InputError

_FILE_NAME = "data.parquet"
_VERSION_KEY, _FINGERPRINT_KEY = b"gridwright.format_version", b"gridwright.fingerprint"

Partition = Mapping[str, object]


@dataclass(frozen=True)
class Part:
    """The rows of one file, and a fingerprint of the inputs that they came from."""

    table: Table
    partition: Partition
    rows: pa.Table
    fingerprint: str


def rows_of(table: Table, *blocks: Mapping[str, Any]) -> pa.Table:
    """Rows in the table's schema, from blocks of equally long columns.

    NaN becomes null, and an optional column may be left out. Anything else that does not fit the
    schema is an error, so nothing malformed reaches a file.
    """
    batches = []
    for block in blocks:
        if strangers := set(block) - set(table.schema.names):
            raise ValueError(f"{table.name} has no column {', '.join(sorted(strangers))}")
        count = len(next(iter(block.values())))
        arrays = []
        for column in table.columns:
            values = block.get(column.name)
            array = (
                pa.nulls(count, column.type)
                if values is None
                else pa.array(values, column.type, from_pandas=True)
            )
            if array.null_count and not column.optional:
                raise ValueError(f"{table.name}.{column.name} lacks {array.null_count} values")
            arrays.append(array)
        batches.append(pa.table(arrays, schema=table.schema))
    return pa.concat_tables(batches) if batches else table.schema.empty_table()


def records_of(table: Table, records: Iterable[Mapping[str, Any]]) -> pa.Table:
    """The same from one mapping for each row."""
    return rows_of(
        table, *({name: [value] for name, value in record.items()} for record in records)
    )


def repeated(count: int, **values: object) -> dict[str, Any]:
    """Columns that each hold one value."""
    return {name: [value] * count for name, value in values.items()}


def matching(rows: pa.Table, **values: str) -> pa.Table:
    for name, value in values.items():
        rows = rows.filter(pc.equal(rows[name], str(value)))
    return rows


@dataclass(frozen=True)
class Store:
    """The output folder."""

    root: Path

    def path(self, table: Table, partition: Partition) -> Path:
        return self.folder(table, partition) / _FILE_NAME

    def folder(self, table: Table, partition: Partition) -> Path:
        """The folder of a partition, or of all that share its leading keys."""
        keys = table.keys[: len(partition)]
        return self.root.joinpath(
            table.name, *(f"{k}={quote(str(partition[k]), safe='')}" for k in keys)
        )

    def write(self, parts: Sequence[Part]) -> None:
        """Write all files aside before any takes its place, so a failed write changes nothing."""
        staged: dict[Path, Path] = {}
        try:
            for part in parts:
                path = self.path(part.table, part.partition)
                self._refuse_newer(path)
                path.parent.mkdir(parents=True, exist_ok=True)
                # Readers of a Hive folder pass over names that start with a dot.
                aside = staged[path] = path.with_name(f".{uuid.uuid4().hex}.tmp")
                marks = {_VERSION_KEY: str(FORMAT_VERSION), _FINGERPRINT_KEY: part.fingerprint}
                with aside.open("wb") as file:
                    pq.write_table(part.rows.replace_schema_metadata(marks), file)
                    file.flush()
                    os.fsync(file.fileno())
            for path, aside in staged.items():
                aside.replace(path)
        finally:
            for aside in staged.values():
                aside.unlink(missing_ok=True)

    def read(self, table: Table, partition: Partition) -> Part | None:
        path = self.path(table, partition)
        if not path.is_file():
            return None
        self._refuse_newer(path)
        try:
            with pq.ParquetFile(path) as file:
                rows = file.read(use_threads=False)
            fingerprint = (rows.schema.metadata or {})[_FINGERPRINT_KEY].decode()
            return Part(
                table, partition, rows.select(table.schema.names).cast(table.schema), fingerprint
            )
        except (pa.ArrowException, OSError, KeyError, ValueError) as error:
            raise InputError(
                f"{path}: is damaged or was not written by Gridwright ({error}); "
                "restore it, or move it away and run its day again"
            ) from None

    def remove(self, table: Table, partition: Partition) -> None:
        self._refuse_newer(path := self.path(table, partition))
        path.unlink(missing_ok=True)

    def values_of(self, table: Table, partition: Partition) -> list[str]:
        """The stored values of the key that follows those in `partition`."""
        key = table.keys[len(partition)]
        return sorted(
            each.name.partition("=")[2] for each in self.folder(table, partition).glob(f"{key}=*")
        )

    def lock(self, *names: str) -> BaseFileLock:
        """Keeps two runs from interleaving their work on one chain of days."""
        (folder := self.root / ".locks").mkdir(parents=True, exist_ok=True)
        return FileLock(folder / f"{'.'.join(names)}.lock")

    @staticmethod
    def _refuse_newer(path: Path) -> None:
        try:
            version = int((pq.read_metadata(path).metadata or {}).get(_VERSION_KEY, 0))
        except (pa.ArrowException, OSError, ValueError):
            return
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path}: has format version {version}, but this Gridwright knows only up to "
                f"{FORMAT_VERSION}; upgrade Gridwright, or choose another output folder"
            )
