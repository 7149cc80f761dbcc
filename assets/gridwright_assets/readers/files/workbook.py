"""Reads Excel workbooks (xlsx)."""

import datetime as dt
import io
import re
import zipfile

from gridwright_assets.readers.files.sheet import RawSheet, sheet_of_rows
from gridwright_assets.sources import limits
from gridwright_solvers.errors import InputError

# What Excel shows as 24:00 is stored as the first day of its calendar.
_DAY_ZERO = dt.datetime.fromisoformat("1899-12-31")


def workbook_sheets(label: str, data: bytes) -> list[RawSheet]:
    """Return each worksheet as a sheet of text, with dates and times in ISO form."""
    from python_calamine import CalamineWorkbook

    try:
        _check_extent(label, data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        grids = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        }
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine's Rust is not an Exception
        raise InputError(f"{label}: the workbook is damaged ({error}); save it again") from None
    sheets = []
    for name, grid in grids.items():
        rows = [[_text(cell) for cell in row] for row in grid]
        sheets.append(sheet_of_rows(f"{label}, sheet {name}", "xlsx", rows))
    return sheets


def _check_extent(label: str, data: bytes) -> None:
    """Refuse a huge sheet. Calamine allocates the full grid up to the farthest cell."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in archive.infolist():
            with archive.open(member) as stream:
                xml = stream.read(member.file_size + 1)
            letters = set(re.findall(rb"""\sr=["']([A-Za-z]+)\d""", xml))
            rows = set(re.findall(rb"""\sr=["'][A-Za-z]*(\d{1,12})""", xml))
            width = max(map(_column_number, letters), default=0)
            limits.WORKBOOK_CELLS.check(width * max(map(int, rows), default=0), label)


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters[:8].upper():
        number = 26 * number + letter - ord("A") + 1
    return number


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
