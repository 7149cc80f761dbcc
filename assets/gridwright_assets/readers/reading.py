"""Reads all the files of a trace into one series of readings."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from gridwright_assets.readers.instants import Ints
from gridwright_assets.readers.parts import Layout, Part, read_part
from gridwright_assets.readers.request import NothingToReadError, Request, UndecidedError
from gridwright_assets.readers.series.readings import Readings
from gridwright_assets.readers.series.steps import intervals
from gridwright_assets.readers.tables.names import quote
from gridwright_assets.readers.tables.search import tables_in_file
from gridwright_assets.readers.tables.table import Table, table_in
from gridwright_assets.readers.times.conventions import asked_zone
from gridwright_assets.sources import NamedBytes, limits
from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.errors import InputError

_Array = TypeVar("_Array", Ints, Floats)
_MOST_WARNINGS = 5


@dataclass(frozen=True)
class ParsedFiles:
    """What the files say now."""

    readings: Readings
    last_name: str
    layout: Layout
    """That of the last file."""
    blanks: int
    warnings: list[str]


def parse_files(files: Iterable[NamedBytes], request: Request) -> ParsedFiles:
    asked_zone(request)  # Raises if the key is wrong.
    empty: list[InputError] = []
    parts, names = _read_parts(files, request, empty)
    if not parts:
        raise empty[0] if empty else InputError(f"{request.key('source')}: gave no data")
    # Warn of an empty file, but not of an empty sheet, such as one for a future month.
    labels = "\n".join(part.label for part in parts)
    unread = [name for name in names if name not in labels] if empty else []
    warnings = [f"{name} has no readings for this trace" for name in unread]
    warnings += [warning for part in parts for warning in part.warnings]
    if (more := len(warnings) - _MOST_WARNINGS) > 0:
        warnings[_MOST_WARNINGS:] = [f"{more} more warnings about the files"]
    readings, step_warnings = _join(parts, request)
    blanks = sum(int(np.isnan(part.values).sum()) for part in parts)
    return ParsedFiles(readings, names[-1], parts[-1].layout, blanks, warnings + step_warnings)


def _read_parts(
    files: Iterable[NamedBytes], request: Request, empty: list[InputError]
) -> tuple[list[Part], list[str]]:
    found: list[Part | Table] = []
    names, rows = [], 0
    for file in files:
        names.append(file.name)
        for table in tables_in_file(file, request, lambda it: table_in(it, request), empty):
            rows += len(table)
            limits.ROWS.check(rows, table.label)
            try:
                found.append(read_part(table, request))
            except UndecidedError:
                found.append(table)
            except NothingToReadError as error:
                empty.append(error)
    request.inferred.complete = True
    parts = []
    for item in found:
        try:
            parts.append(item if isinstance(item, Part) else read_part(item, request))
        except NothingToReadError as error:
            empty.append(error)
    return parts, names


def _join(parts: list[Part], request: Request) -> tuple[Readings, list[str]]:
    """The parts' readings in order of time, each once."""
    values = _in_sequence([part.values for part in parts])
    sizes = [len(part.values) for part in parts]
    units = list(dict.fromkeys(part.unit for part in parts))
    codes = np.repeat(np.array([units.index(part.unit) for part in parts], np.int32), sizes)
    start, end, warnings = _spans(parts, ~np.isnan(values), request)
    readings = Readings(start, end, values, codes, tuple(units))
    order: Ints | range = range(len(values))
    if np.isnan(values).any() or (start[1:] <= start[:-1]).any():
        order = np.flatnonzero(~np.isnan(values))
        order = order[np.argsort(start[order], kind="stable")]
        readings = readings.take(order)
        is_copy = np.ones(len(order) - 1, dtype=bool)
        for column in (readings.start, readings.end, readings.values, readings.unit_codes):
            is_copy &= column[1:] == column[:-1]
        keep = np.flatnonzero(np.append(True, ~is_copy))
        readings, order = readings.take(keep), order[keep]
    clashes = (readings.start[1:] < readings.end[:-1]) | (readings.start[1:] == readings.start[:-1])
    if clashes.any():
        at = int(clashes.argmax())
        raise _conflict(parts, int(order[at]), int(order[at + 1]), request)
    return readings, warnings


def _in_sequence(arrays: list[_Array]) -> _Array:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def _spans(parts: list[Part], has_value: Flags, request: Request) -> tuple[Ints, Ints, list[str]]:
    """Each row's interval. Steps are inferred over all files, since one may hold a single row."""
    timings = [part.timing for part in parts]
    start = _in_sequence([timing.stamps for timing in timings])
    end = np.concatenate([it.stamps if it.ends is None else it.ends for it in timings])
    if request.cumulative:
        return end, end, []
    conventions = {timing.convention: part for timing, part in zip(timings, parts, strict=True)}
    if "instant" in conventions and len(conventions) > 1:
        raise InputError(
            f"{conventions['instant'].label} holds samples at instants, but other files hold "
            f"intervals; set {request.key('stamp')}, or read them as separate traces"
        )
    warnings = []
    sizes = [len(timing.stamps) for timing in timings]
    for convention in sorted(conventions.keys() & {"start", "end"}):
        rows = np.repeat([timing.convention == convention for timing in timings], sizes)
        pick = slice(None) if rows.all() else rows
        lengths, notes = intervals(start[pick], has_value[pick], convention, request.lone_step)
        if convention == "start":
            end[pick] += lengths
        else:
            start = start.copy()
            start[pick] -= lengths
        warnings += notes
    return start, end, warnings


def _conflict(parts: list[Part], first: int, second: int, request: Request) -> InputError:
    bounds = np.cumsum([0] + [len(part.values) for part in parts])
    places, labels, stamps = [], [], []
    for position in (first, second):
        at = int(np.searchsorted(bounds, position, "right")) - 1
        part, index = parts[at], position - int(bounds[at])
        where = "" if part.label in labels else f"{part.label}, "
        value = f"{part.values[index]:.12g} {part.unit}".strip()
        places.append(f"{where}row {part.rows[index]} ({quote(part.stamp_text(index))}: {value})")
        labels.append(part.label)
        stamps.append(part.timing.stamps[index])
    cause = "give different readings for the same time" if stamps[0] == stamps[1] else "overlap"
    return InputError(
        f"{places[0]} and {places[1]} {cause}; delete the wrong one, or if the file holds several "
        f"series, pick one with {request.key('where')}; if the clocks went back then, check "
        f"{request.key('timezone')}"
    )
