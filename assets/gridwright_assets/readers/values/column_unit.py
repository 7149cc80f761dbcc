"""Finds the unit that a file states for a column, and reconciles it with the `unit` key."""

import re
from collections.abc import Iterator

from gridwright_assets.readers.spec import ReadSpec
from gridwright_assets.readers.tables.names import letters, listing, plain, quote
from gridwright_assets.readers.tables.publishers import for_column
from gridwright_assets.readers.tables.table import TextTable, distinct
from gridwright_assets.readers.values.money import parse_money
from gridwright_assets.readers.values.units import (
    is_ambiguous,
    is_apparent,
    join_unit_words,
    parse_unit,
)
from gridwright_solvers.errors import InputError

_UNIT_NAMES = (
    *("unit", "units", "uom", "unitofmeasurement", "unitofmeasure", "valueunits"),
    *("einheit", "eenheid", "unite", "unité", "unidad", "unità", "enhet", "enhed"),
)
_TEMPERATURE = r"temp|bulb|dew|^t(\b|_|\d)"
_PRICE = r"pri[cs]|preis|rate|tarif|cost|spot"
_LETTERS = {
    "c": f"{_TEMPERATURE}|{_PRICE}",
    "f": _TEMPERATURE,
    "k": _TEMPERATURE,
    "p": _PRICE,
    "j": r"energy|cm2|m2",
    "w": r"power|load|demand|consum|produc|genera|port|leistung|^(p|pv|w)(\b|_)",
}
"""For each one-letter unit, the pattern of column names in which it is taken as a unit."""
_SPLIT_UNIT = re.compile(r"(?i)([kmg]|kilo|mega|giga) (wh?|watts?|j)")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]+)[)\]]")


def choose_unit(
    table: TextTable, symbols: dict[str, int], spec: ReadSpec, *, named: str = ""
) -> tuple[str, list[str]]:
    """Return the unit that applies, or "", and a warning if the file gives another.

    The `unit` key comes first, then the header and preamble, then the `symbols` found in the cells.
    `named` is a unit that the caller has found in the column's name. Raises `InputError` if a
    cell's symbol contradicts the unit.
    """
    own = next(filter(_is_unit, _candidates(table, spec, named)), "")
    if table.sheet.channels and not own:
        # Such a format states its unit, so one that is unknown here must not pass for none.
        own = table.sample[table.names.index("unit")][0]
    in_cells = next((symbol for symbol in symbols if parse_unit(symbol)), "")
    unit = spec.unit if spec.unit is not None else own or in_cells
    if is_ambiguous(unit):
        thousand, million = (re.sub(r"(?i)m ?btu", it, unit) for it in ("kBtu", "MMBtu"))
        raise InputError(
            f"{table.label}, column {quote(table.value_name)}: {unit} is ambiguous, since MBtu "
            f"can be a thousand Btu or a million; set {spec.key('unit')} to {thousand} or {million}"
        )
    for symbol, row in symbols.items():
        if not _symbol_fits(symbol, unit or next(iter(symbols)), spec):
            raise InputError(
                f"{table.place(row)}, column {quote(table.value_name)}: the cell is in {symbol}, "
                f"but the column is read in {unit or next(iter(symbols))}; write every cell in one "
                f"unit, and set {spec.key('unit')} to it"
            )
    if is_apparent(unit):
        return unit, [
            f"{table.label}, column {quote(table.value_name)}: {unit} is apparent power, and is "
            f"read at a power factor of 1; set {spec.key('unit')} to "
            f"{re.sub('(?i)va', 'W', unit)} and {spec.key('scale')} to the power factor"
        ]
    is_settled = is_ambiguous(own) or own.lower() in (unit.lower(), *unit.lower().split("/"))
    if own and not is_settled and not _agree(own, unit, spec):
        return unit, [
            f"{table.label} gives column {quote(table.value_name)} in {own}, but it is read in "
            f"{unit}, as {spec.key('unit')} says; remove the key if the file is right"
        ]
    return unit, []


def _is_unit(text: str) -> bool:
    return parse_unit(re.sub(r"(?i)(?<![a-z])m ?btu", "MMBtu", text)) is not None


def _agree(own: str, unit: str, spec: ReadSpec) -> bool:
    first, second = parse_unit(own), parse_unit(unit, stated=True)
    return bool(first and second and first.agrees(second, in_any_currency=spec.scaled))


def _symbol_fits(symbol: str, unit: str, spec: ReadSpec) -> bool:
    money = parse_money(symbol)
    if money is None or symbol == unit:
        return symbol == unit or _agree(symbol, unit, spec)
    whole = parse_unit(unit, stated=True)
    other = whole.money if whole else parse_money(unit)
    return bool(other and (money.fits(other) or (spec.scaled and money.scale == other.scale)))


def _candidates(table: TextTable, spec: ReadSpec, named: str) -> Iterator[str]:
    """Yield the texts that may be the unit, from the nearest to the column to the farthest."""
    name, header = table.value_name, table.header
    yield for_column(table.publisher.units, name) or ""
    yield from _in_name(name)
    yield named
    if header.column < len(header.units):
        yield header.units[header.column].strip("()[] ")
    yield from _in_unit_column(table, spec)
    preamble = header.preamble
    yield from preamble.values_of(f"{name} unit", f"{name} units", f"units.{name}")
    for pattern in (rf"units\.{re.escape(name)}: (\S+)", rf"\b{re.escape(name)} in ([^\s,]+)"):
        yield from re.findall(pattern, preamble.text)
    yield from preamble.values_of(*_UNIT_NAMES)
    # A title's unit holds for all columns only if it names just one, and no column has its own.
    titles = join_unit_words(preamble.text)
    titled = re.findall(r"\bin ([^\s,]{2,})", titles) + _BRACKETS.findall(titles)
    units = {text for text in titled if len(text) > 1 and _is_unit(text)}
    is_general = not any(f"{other} in " in preamble.text for other in table.names if len(other) > 3)
    if len(units) == 1 and is_general:
        yield from units


def _in_name(name: str) -> Iterator[str]:
    """Yield possible units in names like `Price [EUR/MWh]`, `Load in kW` or `wind_speed_m_s`."""
    name = join_unit_words(name)
    for bracketed in reversed(_BRACKETS.findall(name)):
        text = re.sub(r"(?i)^(.*\b(in|en|em|i|unit|einheit)[ :]+)", "", bracketed.strip())
        if text.upper() not in ("C", "F", "K") or re.search(_TEMPERATURE, name.lower()):
            yield text
    spaced = re.sub(r"(?<=[a-z]{2})(?=(EUR|USD|GBP|[kKMG]Wh?\b))", " ", _BRACKETS.sub("", name))
    tokens = [it for it in re.split(r"[\s_:,/]+", plain(spaced)) if it]
    for count in range(min(len(tokens), 4), 0, -1):
        before, last = [it.lower() for it in tokens[:-count]], tokens[-count:]
        text = "/".join(it for it in last if it.lower() != "per")
        # What is left of "price per kWh" or "kg/MWh" is not the unit.
        if before[-1:] == ["per"] or last[0].lower() == "per" or f"/{last[0]}" in name:
            continue
        # VA may be Virginia, and what is left of "M W" or "kilo Wh" is too small.
        if text.lower() == "va" or _SPLIT_UNIT.fullmatch(" ".join([*before[-1:], last[0]])):
            continue
        if text.lower() == "wm2":
            yield "W/m2"
        elif text.lower() == "ms":
            yield "m/s" if "wind" in name.lower() else ""
        elif _is_meant_as_unit(text, name):
            yield text


def _is_meant_as_unit(text: str, name: str) -> bool:
    """Rule out a lone letter that may be a phase or a wing, and capitals that are no currency."""
    top = text.partition("/")[0]
    if top.lower() in _LETTERS and text.lower() != "w/m2":
        return bool(re.search(_LETTERS[top.lower()], name.lower()))
    unit = parse_unit(text)
    return not (unit and unit.money) or parse_money(top) is not None


def _in_unit_column(table: TextTable, spec: ReadSpec) -> Iterator[str]:
    for column, name in enumerate(table.names):
        group, _, last = name.rpartition(".")
        is_ours = group.endswith("units") and last == table.value_name
        if not (is_ours or letters(last) in _UNIT_NAMES) or column == table.header.column:
            continue
        units = {parse_unit(text): text for text in distinct(table.cells(column))[0] if text}
        if len(units) > 1 and set(units) != {None}:
            raise InputError(
                f"{table.label}: column {quote(name)} has more than one unit, "
                f"{listing(list(units.values()))}; keep one with {spec.key('where')}"
            )
        yield from units.values()
