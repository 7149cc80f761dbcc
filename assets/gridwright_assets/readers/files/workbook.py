"""Reads workbooks: Excel's xlsx, xlsb and xls, and OpenDocument's ods."""

import io
import json
import re
import subprocess
import sys
import zipfile

from gridwright_assets.readers.files import workbook_cells
from gridwright_assets.readers.files.sheet import RawSheet, sheet_of_rows
from gridwright_assets.sources import limits
from gridwright_solvers.errors import InputError

_LEAST_SECONDS, _BYTES_A_SECOND = 10, 100_000


def workbook_sheets(label: str, data: bytes, format: str) -> list[RawSheet]:
    """Return each worksheet as a sheet of text, with dates and times in ISO form."""
    try:
        if format == "xlsx":
            _check_extent(label, data)
            grids = workbook_cells.text_grids(data)
        else:
            grids = _grids_from_child(label, data)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine's Rust is not an Exception
        raise InputError(
            f"{label}: the workbook is damaged, locked or too large ({error}); "
            "save it as xlsx or CSV, without a password"
        ) from None
    return [sheet_of_rows(f"{label}, sheet {name}", format, rows) for name, rows in grids.items()]


def _grids_from_child(label: str, data: bytes) -> workbook_cells.Grids:
    """Read a workbook in a process of its own, with limited memory and time.

    The size of these formats' sheets cannot be checked beforehand, and calamine ends the whole
    process if a damaged file makes it ask for more memory than there is.
    """
    seconds = _LEAST_SECONDS + len(data) // _BYTES_A_SECOND
    script = [workbook_cells.__file__, str(limits.WORKBOOK_MEMORY_BYTES), str(seconds)]
    child = subprocess.run(
        [sys.executable, "-P", *script], input=data, capture_output=True, timeout=10 * seconds
    )
    if child.returncode:
        lines = child.stderr.decode(errors="replace").strip().splitlines()
        is_python_error = child.returncode == 1 and lines
        raise ValueError(lines[-1][:200] if is_python_error else "out of memory or time")
    limits.TEXT_BYTES.check(len(child.stdout), label)
    grids: workbook_cells.Grids = json.loads(child.stdout)
    limits.WORKBOOK_CELLS.check(sum(len(row) for rows in grids.values() for row in rows), label)
    return grids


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
