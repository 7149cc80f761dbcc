"""Excel workbooks."""

import datetime as dt
import io
import re
import zipfile

from gridwright_assets.readers.files.sheet import Sheet
from gridwright_assets.sources import limits
from gridwright_solvers.errors import InputError

# What Excel shows as 24:00 is stored as the first day of its calendar.
_DAY_ZERO = dt.datetime.fromisoformat("1899-12-31")


def workbook_sheets(label: str, data: bytes) -> list[Sheet]:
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
    return [
        Sheet.of(f"{label}, sheet {name}", "xlsx", [[_text(cell) for cell in row] for row in grid])
        for name, grid in grids.items()
    ]


def _check_extent(label: str, data: bytes) -> None:
    """Calamine lays a sheet out in full, so one cell in a far corner would exhaust memory."""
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
        moment = cell if isinstance(cell, dt.datetime) else dt.datetime.combine(cell, dt.time())
        if moment.year <= 1900:
            return _clock(moment - _DAY_ZERO)
        # Stamps filled down a column drift by fractions of a second.
        if isinstance(cell, dt.datetime) and moment.year < dt.MAXYEAR:
            return (moment + dt.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    return str(cell)


def _clock(since_midnight: dt.timedelta) -> str:
    minutes, seconds = divmod(round(since_midnight.total_seconds()), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
