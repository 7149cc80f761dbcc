"""Builds an ordinary table from the series that a meter's or a market's own format holds."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridwright_assets.readers.files.sheet import CHANNEL, VALUE, Cells, RawSheet, TextArray
from gridwright_assets.readers.instants import HOUR, Ints
from gridwright_assets.sources import limits


@dataclass(frozen=True)
class ChannelRun:
    """Readings of one channel that stand together in a file, such as those of one day."""

    names: tuple[str, ...]
    """The channel's name, then others by which `column` may ask for it."""
    unit: str
    start: Ints
    """In microseconds since 1970 in UTC, as is `end`."""
    end: Ints
    values: Sequence[str]
    """Numbers with a decimal point. An empty text is a missing value."""
    lines: Ints | int
    """Where each reading stands in the file."""
    labels: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    """What `where` can select by: one text for the run, or one for each reading."""


def channel_sheet(
    label: str, format: str, encoding: str, runs: Iterable[ChannelRun], utc_offset_hours: int = 0
) -> RawSheet:
    """Return a sheet with a row for each reading: start, end, value, channel, labels and unit."""
    texts: list[dict[str, TextArray]] = []
    numbers: list[Ints] = []
    channels: dict[str, str] = {}
    rows = size = 0
    for run in runs:
        count = len(run.values)
        if not count:
            continue
        cells = {VALUE: run.values, CHANNEL: run.names[0], **run.labels, "unit": run.unit}
        rows += count
        size += sum(
            len(it) * count if isinstance(it, str) else sum(map(len, it)) for it in cells.values()
        )
        limits.ROWS.check(rows, label)
        limits.UNPACKED_BYTES.check(size, label)
        texts.append({name: _column(it, count) for name, it in cells.items()})
        numbers.append(np.stack([run.start, run.end, np.broadcast_to(run.lines, count)]))
        channels = dict.fromkeys(run.names, run.names[0]) | channels
        limits.COLUMNS.check(len(channels), label)
    if not rows:
        return empty_sheet(label, "holds no readings; export it again")
    start, end, lines = np.concatenate(numbers, axis=1)
    columns = {"start": _stamps(start, utc_offset_hours), "end": _stamps(end, utc_offset_hours)}
    for name in dict.fromkeys(name for part in texts for name in part):
        parts = [it[name] if name in it else _column("", len(it[VALUE])) for it in texts]
        columns[name] = pa.concat_arrays(parts)
    body = Cells(list(columns.values()), lines)
    sheet = RawSheet(label, format, [list(columns)], lambda _: body, encoding)
    return replace(sheet, channels=dict(sorted(channels.items())))


def empty_sheet(label: str, why: str) -> RawSheet:
    """Return a sheet that stands for a document without readings, and says why it has none."""
    return RawSheet(label, "", [], lambda _: Cells([], np.empty(0, np.int64)), why_empty=why)


def clock_text(wall: Ints) -> TextArray:
    """Write clock times, in microseconds since 1970, as ISO text to the second."""
    return pa.array(wall.view("datetime64[us]").astype("datetime64[s]")).cast(pa.string())


def _stamps(instants: Ints, hours: int) -> TextArray:
    offset = f"{hours:+03}:00" if hours else "Z"
    return pc.binary_join_element_wise(clock_text(instants + hours * HOUR), offset, "")


def _column(texts: str | Sequence[str], count: int) -> TextArray:
    return pa.repeat(texts, count) if isinstance(texts, str) else pa.array(texts, pa.string())
