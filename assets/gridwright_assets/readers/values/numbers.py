"""Parses numbers as people and spreadsheets write them, with either decimal mark."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridwright_assets.readers.files.sheet import TextArray, cast_to_numpy
from gridwright_assets.readers.spec import AmbiguousError, ReadSpec
from gridwright_assets.readers.tables.names import fold, plain, quote
from gridwright_assets.readers.tables.table import TextTable, distinct
from gridwright_assets.readers.values.money import parse_money
from gridwright_assets.readers.values.units import is_unit_symbol
from gridwright_solvers.arrays import Floats
from gridwright_solvers.errors import InputError

_MISSING = {
    *("", "-", "--", "---", "\u2013", "\u2014", ".", "?", "*", "m", "x"),
    *("na", "n/a", "n.a.", "n/e", "nan", "-nan", "nat", "<na>", "null", "none", "nil", "\\n"),
    *("missing", "unknown", "unavailable", "no data", "k.a."),
    *("#n/a", "#nv", "#value!", "#div/0!", "#ref!", "#num!", "#name?", "#null!", "#wert!"),
}
_STATUS = re.compile(r"(?i)statu[st]|validat")
_NO_CONSUMPTION = {
    *("geen verbruik", "no consumption", "kein verbrauch"),
    *("pas de consommation", "aucune consommation"),
}
_SWITCHES = {"true": "1", "false": "0", "on": "1", "off": "0", "yes": "1", "no": "0"}
_CELL = re.compile(
    r"(?P<minus>[-+]?) ?(?P<before>[^\d.,+-]*?) ?(?P<inner>-?) ?"
    r"(?P<digits>\d(?:[\d.,' ]*\d)?[.,]?|[.,]\d+)(?P<exponent>[eE][-+]?\d{1,3})?"
    r"(?P<trailing>-?) ?(?P<after>[^\d.,+-].*?)?",
    re.ASCII,
)
_FORMS = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}([{other}' ]\d{{3}})+"
        rf"|[1-9]\d?([{other}]\d\d)+[{other}]\d{{3}})"  # lakhs, as in 1,23,456
        rf"({re.escape(mark)}\d*)?"
    )
    for mark, other in ((".", ","), (",", "."))
}
_SPELLINGS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})


@dataclass(frozen=True)
class ParsedNumbers:
    """A column's values, with NaN where one is missing."""

    values: Floats
    decimal_mark: str
    symbols: dict[str, int]
    """The units and currency symbols in the cells, with the first row that has each."""


class _Cell(NamedTuple):
    digits: str
    exponent: str
    negative: bool
    symbol: str

    def marks(self) -> set[str]:
        """Return the decimal marks with which these digits are a valid number."""
        return {mark for mark, form in _FORMS.items() if form.fullmatch(self.digits)}

    def value(self, mark: str) -> float:
        number = float(re.sub(rf"[^\d{mark}]", "", self.digits).replace(",", ".") + self.exponent)
        return -number if self.negative else number


def plain_numbers(cells: TextArray) -> Floats:
    """Parse cells such as `-1.5e3`, without thousands marks or units. Others become NaN."""
    quick = _cast(cells)
    if quick is None:
        cells = pc.utf8_trim_whitespace(cells)
        is_plain = pc.match_substring_regex(cells, r"^[-+]?\d+(\.\d*)?([eE][-+]?\d{1,2})?$")
        quick = _cast(pc.if_else(is_plain, cells, None))
    assert quick is not None
    return quick


def is_missing(text: str) -> bool:
    """Return whether a cell is empty or marks a missing value, as `n/a` does."""
    return plain(text).lower() in _MISSING


def is_number(text: str) -> bool:
    """Return whether a cell is a number with either decimal mark."""
    cell = _split(text)
    return cell is not None and bool(cell.marks())


def read_numbers(table: TextTable, spec: ReadSpec) -> ParsedNumbers:
    """Parse a table's value column.

    Raises `InputError` for a cell that is not a finite number, and `AmbiguousError` if nothing
    shows which decimal mark is used.
    """
    cells = table.cells(table.header.column)
    numbers = None if spec.decimal else _quickly(table, cells, spec)
    numbers = numbers or _cell_by_cell(table, cells, spec)
    if (infinite := np.isinf(numbers.values)).any():
        cause = "is not a finite number; fix or empty the cell"
        refuse_value(table, int(infinite.argmax()), cause)
    return replace(numbers, values=_with_stated_zeros(table, numbers.values))


def _with_stated_zeros(table: TextTable, values: Floats) -> Floats:
    """Put 0 in the empty cells whose status says that nothing was consumed, as Fluvius's do."""
    for column, name in enumerate(table.names):
        if _STATUS.search(name) and np.isnan(values).any():
            texts, codes = distinct(table.cells(column))
            is_zero = np.array([fold(text) in _NO_CONSUMPTION for text in texts])[codes]
            values = np.where(is_zero & np.isnan(values), 0.0, values)
    return values


def _cast(cells: TextArray) -> Floats | None:
    try:
        return cast_to_numpy(cells, pa.float64(), np.float64)
    except pa.ArrowInvalid:
        return None


def _quickly(table: TextTable, cells: TextArray, spec: ReadSpec) -> ParsedNumbers | None:
    """Parse with Arrow if the cells are bare numbers whose decimal mark is certain."""
    shown = _proved(table.sample[table.header.column])
    default = "." if table.sheet.point_is_decimal else None
    mark = next(iter(shown)) if len(shown) == 1 else default
    if mark is None or (mark == "," and pc.any(pc.match_substring(cells, ".")).as_py()):
        return None
    if mark == ",":
        cells = pc.replace_substring(cells, ",", ".")
    values = _cast(cells)
    if values is None:
        empty = pc.is_in(cells, pa.array(_MISSING | {text.upper() for text in _MISSING}))
        values = _cast(pc.if_else(empty, None, cells))
    if values is None:
        return None
    spec.inferred.proved |= shown
    return ParsedNumbers(values, mark, {})


def _cell_by_cell(table: TextTable, cells: TextArray, spec: ReadSpec) -> ParsedNumbers:
    texts, codes = distinct(cells)
    first_rows = np.unique(codes, return_index=True)[1].tolist()
    parsed: dict[int, _Cell] = {}
    symbols: dict[str, int] = {}
    for text, row in zip(texts, first_rows, strict=True):
        if is_missing(text):
            continue
        cell = _split(text)
        if cell is None or not cell.marks() or (cell.symbol and not is_unit_symbol(cell.symbol)):
            hint = "fix the cell, or empty it to mark it missing"
            refuse_value(table, row, f"is not a number; {hint}")
        parsed[row] = cell
        if cell.symbol:
            symbols.setdefault(cell.symbol, row)
    mark = _stated_mark(table, parsed, spec) or _decimal_mark(table, parsed, spec)
    values = [parsed[row].value(mark) if row in parsed else np.nan for row in first_rows]
    return ParsedNumbers(np.array(values, dtype=np.float64)[codes], mark, symbols)


def _split(text: str) -> _Cell | None:
    text = plain(text).translate(_SPELLINGS).lstrip("='").strip('"')
    text = _SWITCHES.get(text.lower(), text)
    # Accountants put brackets around a negative number.
    bracketed = re.fullmatch(r"([^\d(]*)\(([^()]*\d[^()]*)\)([^\d)]*)", text)
    match = _CELL.fullmatch("".join(bracketed.groups()) if bracketed else text[:200])
    if match is None or len(text) > 200:
        return None
    minuses = (match["minus"] + match["inner"] + match["trailing"]).count("-") + bool(bracketed)
    symbol = _one_symbol(match["before"].strip(), (match["after"] or "").strip())
    if minuses > 1:
        return None
    return _Cell(match["digits"], match["exponent"] or "", minuses == 1, symbol)


def _one_symbol(before: str, after: str) -> str:
    """Join the text around a number. A currency that is named twice, as in `€ € 5`, counts once."""
    parts: list[str] = re.findall(r"[€£¥₹]|\S+", f"{before} {after}")
    if len(parts) > 1 and all(monies := [parse_money(part) for part in parts]):
        narrowest = min(filter(None, monies), key=lambda money: len(money.currencies))
        if all(money and money.fits(narrowest) for money in monies):
            return parts[monies.index(narrowest)]
    return before + after


def _proved(texts: Iterable[str]) -> set[str]:
    """Return the decimal marks that some text requires, because it is invalid with the other."""
    cells = [cell for text in texts if (cell := _split(text)) and not cell.symbol]
    return {marks.pop() for cell in cells if len(marks := cell.marks()) == 1}


def _stated_mark(table: TextTable, cells: dict[int, _Cell], spec: ReadSpec) -> str | None:
    """Return the mark that the `decimal` key sets, if any, after checking the cells against it."""
    if spec.decimal is None:
        return None
    mark = "," if spec.decimal == "comma" else "."
    for row, cell in cells.items():
        if mark not in cell.marks():
            hint = f"correct or remove {spec.key('decimal')}"
            refuse_value(table, row, f"is no number with a decimal {spec.decimal}; {hint}")
    return mark


def _decimal_mark(table: TextTable, cells: dict[int, _Cell], spec: ReadSpec) -> str:
    """Infer the mark from this column, then other columns, the publisher and other files."""
    proofs: dict[str, int] = {}
    ambiguous: dict[str, int] = {}
    for row, cell in cells.items():
        if len(marks := cell.marks()) == 1:
            proofs.setdefault(marks.pop(), row)
        elif mark := re.search(r"[.,]", cell.digits):
            ambiguous.setdefault(mark[0], row)
    if table.sheet.point_is_decimal and "." in ambiguous:
        proofs.setdefault(".", ambiguous["."])
    if len(proofs) == 2:
        other = table.row(proofs[","])[table.header.column]
        comma = f"{quote(other)} in row {table.rows[proofs[',']]} has a decimal comma"
        cause = f"has a decimal point, but {comma}; write all numbers in one way"
        refuse_value(table, proofs["."], cause)
    spec.inferred.proved.update(proofs)
    if proofs or not ambiguous:
        return next(iter(proofs), ".")
    elsewhere = _proved(cell for column in table.sample for cell in column)
    if len(elsewhere) == 1:
        return elsewhere.pop()
    if known := table.publisher.decimal_mark or spec.inferred.choose((".", ",")):
        return known
    row = min(ambiguous.values())
    raise AmbiguousError(
        f"{_cite(table, row)} is ambiguous: its mark could set off decimals or thousands, and no "
        f"other number settles it; set {spec.key('decimal')} to point or comma"
    )


def _cite(table: TextTable, row: int) -> str:
    text = table.row(row)[table.header.column]
    return f"{table.place(row)}, column {quote(table.value_name)}: {quote(text)}"


def refuse_value(table: TextTable, row: int, cause: str) -> NoReturn:
    """Raise `InputError` with the place and text of a row's value, followed by `cause`."""
    raise InputError(f"{_cite(table, row)} {cause}")
