"""Finds the plug-in, plug-out and energy columns of a sheet."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from gridwright_assets.readers.charging.vocabulary import fits, names_zone_of
from gridwright_assets.readers.files.sheet import RawSheet, TextRow
from gridwright_assets.readers.spec import NoColumnError, ReadSpec
from gridwright_assets.readers.tables import header
from gridwright_assets.readers.tables.names import listing, matching, plain, quote
from gridwright_assets.readers.tables.selection import table_in
from gridwright_assets.readers.tables.table import TextTable
from gridwright_assets.readers.times import grammar
from gridwright_assets.readers.times.columns import TimeColumns, TimeKind, kinds_of
from gridwright_solvers.errors import InputError

GivenColumns = Mapping[str, str | None]
"""The column that the site file names, if any, for `plug_in`, `plug_out` and `energy`."""

_HOLDS = {"plug_in": "plug-in times", "plug_out": "plug-out times", "energy": "energy"}


@dataclass(frozen=True)
class SessionTable:
    """A table of sessions and its time columns. The table's value column is the energy."""

    table: TextTable
    plug_in: TimeColumns
    plug_out: TimeColumns


def session_table(sheet: RawSheet, given: GivenColumns, spec: ReadSpec) -> SessionTable:
    """Find the three columns in a sheet, by their `given` names or else by usual ones.

    Raises `InputError` if one is missing or ambiguous, and `NoColumnError` if several are
    missing, as in a sheet that holds something else.
    """
    names = header.find_header(sheet, spec).names if spec.column else _header(sheet, given)
    places = {key: _candidates(names, key, name) for key, name in given.items()}
    if lacking := [key for key in given if not places[key]]:
        key, name = lacking[0], given[lacking[0]]
        cause = f"no column {quote(name)}" if name else f"no column is named for the {_HOLDS[key]}"
        choices = f"one of {listing(names)}" if any(names) else "a number, such as 'field 3'"
        # A sheet of notes or totals may be skipped, but not one that lacks a single column.
        error = InputError if len(lacking) == 1 else NoColumnError
        raise error(f"{sheet.label}: {cause}; set {spec.key(key)} to {choices}")
    if not spec.column:
        if len(places["energy"]) > 1:
            raise _ambiguity(sheet.label, names, places["energy"], "energy", spec)
        spec = replace(spec, column=names[places["energy"][0]])
    table = table_in(sheet, spec)
    plug_in = _time_columns(table, "plug_in", given, spec)
    plug_out = _time_columns(table, "plug_out", given, spec)
    if set(plug_in.indices) & set(plug_out.indices):
        raise InputError(
            f"{sheet.label}: {quote(plug_in.title(table))} cannot hold both times; set "
            f"{spec.key('plug_in')} and {spec.key('plug_out')} to two of {listing(names)}"
        )
    return SessionTable(table, plug_in, plug_out)


def _header(sheet: RawSheet, given: GivenColumns) -> TextRow:
    """Return the row of words that names the most of the three columns."""
    rows = [[plain(cell) for cell in row] for row in sheet.head]

    def named(row: TextRow) -> int:
        return sum(bool(_candidates(row, key, name)) for key, name in given.items())

    best = max((row for row in rows if not header.holds_data(row)), key=named, default=[])
    if named(best) > 1:
        return best
    at = header.likely_header_row(rows)
    return rows[at] if at >= 0 else best


def _candidates(names: TextRow, key: str, given: str | None) -> list[int]:
    if not given:
        return [at for at, name in enumerate(names) if fits(key, name)]
    if key == "energy":
        # The search for the header has found it already, perhaps by more than its name.
        return [0]
    place = header.numbered(given)
    return matching(given, names) or [at for at in range(len(names)) if at == place]


def _time_columns(table: TextTable, key: str, given: GivenColumns, spec: ReadSpec) -> TimeColumns:
    """Return the columns for `plug_in` or `plug_out`: one of stamps, or dates and times of day."""
    places = _candidates(table.names, key, given[key])
    usual = _candidates(table.names, key, None)
    kinds = kinds_of(table, [*places, *usual], trusted=True)

    def having(kind: TimeKind, among: list[int]) -> list[int]:
        return [at for at in among if kinds.get(at) is kind]

    # The contents tell `Start` from `Connection time`, where that is a duration.
    dated = having(TimeKind.STAMP, places) + having(TimeKind.DATE, places)
    clocks = having(TimeKind.CLOCK, places)
    if clocks and not dated and set(clocks) <= set(usual):
        dated = having(TimeKind.DATE, usual)
    filled = [at for at in places if table.sample_with_digits(at)]
    if len(matches := dated or filled) > 1:
        raise _ambiguity(table.label, table.names, sorted(matches), key, spec)
    column = (matches or places)[0]
    zone = next((at for at, name in enumerate(table.names) if names_zone_of(key, name)), None)
    if kinds.get(column) is TimeKind.DATE and (clocks := clocks or having(TimeKind.CLOCK, usual)):
        if len(clocks) > 1:
            raise _ambiguity(table.label, table.names, clocks, key, spec)
        return TimeColumns((column,), clocks[0], zone=zone)
    if half_stamp := _half_stamp(table, column, kinds.get(column)):
        raise InputError(
            f"{table.label}: column {quote(table.names[column])} has {half_stamp}, as in "
            f"{quote(table.sample_with_digits(column)[0])}; write times like 2024-01-31 13:00, "
            f"or set {spec.key(key)} to another of {listing(table.names)}"
        )
    return TimeColumns((column,), zone=zone)


def _half_stamp(table: TextTable, column: int, kind: TimeKind | None) -> str:
    """Describe what a column holds if that is only half of a stamp, else return ""."""
    if kind is TimeKind.CLOCK:
        return "times of day without dates"
    splits = map(grammar.split_stamp, table.sample_with_digits(column))
    if kind is TimeKind.DATE and not any(split and split[1] for split in splits):
        return "dates without times of day"
    return ""


def _ambiguity(
    label: str, names: TextRow, places: list[int], key: str, spec: ReadSpec
) -> InputError:
    """Return the error for several columns that could all hold `key`."""
    matches = [names[at] for at in places]
    choices = matches if len(set(matches)) == len(matches) else [f"field {at + 1}" for at in places]
    return InputError(
        f"{label}: more than one column could hold the {_HOLDS[key]}; set {spec.key(key)} to "
        f"one of {listing(choices)}; the columns are {listing(names)}"
    )
