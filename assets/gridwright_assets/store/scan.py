"""Many days of a method's table, read faster than one checked file after another."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence

import pyarrow as pa
import pyarrow.parquet as pq

from gridwright_assets.store.results import Results
from gridwright_assets.store.tables import Table


def scan(
    results: Results, table: Table, days: Iterable[dt.date], columns: Sequence[str]
) -> Iterator[tuple[dt.date, pa.Table]]:
    """These columns of each of the days that is stored.

    A file that is not laid out just as the first goes through `Store.read`, which says what is
    wrong with it.
    """
    store, names = results.store, list(columns)
    trusted: tuple[object, ...] | None = None
    for day in days:
        partition = {"site": results.site, "method": results.method, "day": day}
        try:
            with pq.ParquetFile(store.path(table, partition), pre_buffer=False) as file:
                rows = file.read(names, use_threads=False)
            layout = (rows.schema, (rows.schema.metadata or {}).get(b"gridwright.format_version"))
        except (pa.ArrowException, OSError):
            layout = None
        if layout is not None and layout == trusted:
            yield day, rows
        elif (part := store.read(table, partition)) is not None:
            yield day, part.rows.select(names)
            trusted = trusted or layout
