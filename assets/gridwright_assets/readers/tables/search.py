"""Searches the sheets of a file for those that hold the requested columns."""

from collections.abc import Callable
from typing import TypeVar

from gridwright_assets.readers.files.formats import sheets_of
from gridwright_assets.readers.files.sheet import RawSheet
from gridwright_assets.readers.spec import NoColumnError, NothingToReadError, ReadSpec
from gridwright_assets.sources import NamedBytes
from gridwright_solvers.errors import InputError

_Table = TypeVar("_Table")
_TableOf = Callable[[RawSheet], _Table]


class EmptyFileError(NothingToReadError):
    """A file has no table at all, not even a header."""


def tables_in_file(
    file: NamedBytes, spec: ReadSpec, table_of: _TableOf[_Table], empty: list[InputError]
) -> list[_Table]:
    """Return `table_of(sheet)` for each sheet that has the requested column.

    Other sheets, such as notes, are skipped, but `NoColumnError` is raised if no sheet has the
    column. The errors of sheets without rows are added to `empty`.
    """
    names = [spec.column, *spec.time, *spec.where]
    names += [value for values in spec.where.values() for value in values]
    lacking: list[tuple[int, NoColumnError]] = []
    without: list[InputError] = []
    tables, has_column = [], False
    for sheet in sheets_of(file, names):
        if sheet.why_empty:
            without.append(EmptyFileError(f"{sheet.label}: {sheet.why_empty}"))
            continue
        try:
            tables.append(table_of(sheet))
        except NoColumnError as error:
            lacking.append((len(sheet.head), error))
            continue
        except NothingToReadError as error:
            empty.append(error)
        has_column = True
    if lacking and not has_column:
        raise max(lacking, key=lambda pair: pair[0])[1]
    if not has_column:
        empty += without or [
            EmptyFileError(f"{file.name}: is empty or holds no table; export it again")
        ]
    return tables
