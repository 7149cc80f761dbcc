"""Converts the cells of a workbook to text, with calamine.

Run as a script, it reads a workbook from standard input and prints its sheets as JSON. It imports
nothing of Gridwright, so that it starts quickly.
"""

import datetime as dt
import io
import json
import sys
from contextlib import suppress

# What Excel shows as 24:00 is stored as the first day of its calendar.
_DAY_ZERO = dt.datetime.fromisoformat("1899-12-31")

Grids = dict[str, list[list[str]]]


def text_grids(data: bytes) -> Grids:
    """Return the rows of each worksheet by its name, with dates and times in ISO form."""
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return {
        name: [
            [_text(cell) for cell in row]
            for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        ]
        for name in book.sheet_names
    }


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e18:
        return str(int(cell))
    if isinstance(cell, dt.time):
        return _clock(dt.datetime.combine(_DAY_ZERO, cell) - _DAY_ZERO)
    if isinstance(cell, dt.timedelta):
        return _clock(cell)
    if isinstance(cell, dt.date):
        stamp = cell if isinstance(cell, dt.datetime) else dt.datetime.combine(cell, dt.time())
        if stamp.year <= 1900:
            return _clock(stamp - _DAY_ZERO)
        # Stamps filled down a column drift by fractions of a second.
        if isinstance(cell, dt.datetime) and stamp.year < dt.MAXYEAR:
            return (stamp + dt.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    return str(cell)


def _clock(since_midnight: dt.timedelta) -> str:
    minutes, seconds = divmod(round(since_midnight.total_seconds()), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def _main(most_bytes: int, most_seconds: int) -> None:
    # Windows has no such limits, and macOS refuses the one on memory.
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (most_seconds, most_seconds))
        resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))
    sys.stdout.write(json.dumps(text_grids(sys.stdin.buffer.read())))


if __name__ == "__main__":
    _main(*map(int, sys.argv[1:]))
