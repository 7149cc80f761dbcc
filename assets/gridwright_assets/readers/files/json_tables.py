"""Finds the tables inside a JSON document or JSON Lines."""

import json
from collections.abc import Iterator
from typing import Any

from gridwright_assets.readers.files.sheet import RawSheet, TextRow, check_shape, sheet_of_rows
from gridwright_assets.sources import limits
from gridwright_solvers.errors import InputError

_Record = dict[str, str]
_Tables = Iterator[tuple[str, list[_Record]]]
_MOST_PREAMBLE_ROWS = 200
_ENTITY_KEYS = ("entity_id", "attributes.unit_of_measurement")


def json_sheets(label: str, data: bytes, encoding: str) -> list[RawSheet]:
    """Return a sheet for each table. The document's scalar values become its preamble."""
    limits.JSON_BYTES.check(len(data), label)
    document = _parse(label, data.decode())
    _check_depth(label, document)
    preamble = [[f"{key}: {value}"] for key, value in _scalars(document).items()]
    tables: dict[str, list[_Record]] = {}
    for path, records in _tables(document, "", {}):
        tables.setdefault(path, []).extend(records)
    sheets = []
    # A table comes before those inside its records.
    for path, records in sorted(tables.items(), key=lambda item: item[0].count("[]")):
        place = f"{label}, {path}" if path else label
        names = list(dict.fromkeys(name for record in records for name in record))
        check_shape(place, len(records), len(names))
        rows: list[TextRow] = [[record.get(name, "") for name in names] for record in records]
        # A list of lists is already a grid, with or without a header row of its own.
        header = [] if all(name.startswith("#") for name in names) else [names]
        above = [*preamble[:_MOST_PREAMBLE_ROWS], *header] if header else []
        sheets.append(sheet_of_rows(place, "json", [*above, *rows], 1 - len(above), encoding))
    return sheets


def _parse(label: str, text: str) -> Any:
    """Parse one JSON document, or JSON Lines as a list."""
    # Numbers stay text, as in every other format.
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    try:
        try:
            return decoder.decode(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
        return decoder.decode("[" + ",\n".join(filter(str.strip, text.split("\n"))) + "]")
    except json.JSONDecodeError as error:
        raise InputError(
            f"{label}, line {error.lineno}, column {error.colno}: broken JSON ({error.msg}); "
            "fix it or export it again"
        ) from None
    except RecursionError:
        limits.JSON_DEPTH.check(float("inf"), label)


def _check_depth(label: str, document: Any) -> None:
    level, depth = [document], 0
    while level:
        limits.JSON_DEPTH.check(depth, label)
        contents = (node.values() if isinstance(node, dict) else node for node in level)
        level = [child for items in contents for child in items if isinstance(child, dict | list)]
        depth += 1


def _text(value: Any) -> str:
    # An escape such as \ud800 gives an unpaired surrogate, which Arrow refuses.
    return "" if value is None else str(value).encode(errors="replace").decode()


def _scalars(node: Any, prefix: str = "") -> _Record:
    """Return an object's scalar values, with those of nested objects under dotted names."""
    scalars: _Record = {}
    if isinstance(node, dict) and not _is_keyed_by_stamp(node):
        for key, value in node.items():
            if isinstance(value, dict):
                scalars |= _scalars(value, f"{prefix}{key}.")
            elif not isinstance(value, list):
                scalars[_text(prefix + key)] = _text(value)
    return scalars


def _is_keyed_by_stamp(node: Any) -> bool:
    return isinstance(node, dict) and bool(node) and all(key[:1].isdigit() for key in node)


def _tables(node: Any, path: str, outer: _Record) -> _Tables:
    """Yield the path and the records of each table in `node`.

    `outer` holds the values of the enclosing records. Each record inherits them, so that `where`
    can filter by them.
    """
    if isinstance(node, list):
        yield from _list_tables(node, path, outer)
    elif _is_keyed_by_stamp(node):
        yield path, [outer | _keyed(key, value, path) for key, value in node.items()]
    elif isinstance(node, dict):
        if records := _columns(node):
            yield path, [outer | record for record in records]
            return
        for key, value in node.items():
            yield from _tables(value, _text(f"{path}.{key}".lstrip(".")), outer)


def _keyed(stamp: str, value: Any, path: str) -> _Record:
    cells = _scalars(value) if isinstance(value, dict) else {_leaf(path): _text(value)}
    return {"index": _text(stamp)} | cells


def _leaf(path: str) -> str:
    return path.rpartition(".")[2] or "value"


def _list_tables(items: list[Any], path: str, outer: _Record) -> _Tables:
    records = []
    entity: _Record = {}
    for item in items:
        if isinstance(item, dict):
            scalars = _scalars(item)
            # With `minimal_response`, Home Assistant names the entity in its first state alone.
            if "entity_id" in scalars:
                entity = {key: scalars[key] for key in _ENTITY_KEYS if key in scalars}
            elif "state" in scalars:
                scalars = entity | scalars
            records.append(outer | scalars)
            if any(isinstance(value, dict | list) for value in item.values()):
                yield from _tables(item, f"{path}[]", outer | scalars)
        elif isinstance(item, list) and any(isinstance(cell, dict) for cell in item):
            yield from _list_tables(item, path, outer)
        elif isinstance(item, list):
            records.append({f"#{index}": _text(cell) for index, cell in enumerate(item)})
    if records:
        yield path, records


def _columns(node: dict[str, Any]) -> list[_Record]:
    """Return the records of an object that holds a table by column, or as `columns` and `data`."""
    names, data = node.get("columns"), node.get("data", node.get("values"))
    if isinstance(names, list) and isinstance(data, list):
        rows = [row if isinstance(row, list) else [] for row in data]
        records = [dict(zip(map(_text, names), map(_text, row), strict=False)) for row in rows]
        if isinstance(index := node.get("index"), list):
            for stamp, record in zip(index, records, strict=False):
                record["index"] = _text(stamp)
        return records
    lists = {
        _text(key): value
        for key, value in node.items()
        if isinstance(value, list) and value and not isinstance(value[0], dict | list)
    }
    if len(lists) > 1 and len({len(value) for value in lists.values()}) == 1:
        cells = zip(*lists.values(), strict=True)
        return [dict(zip(lists, map(_text, row), strict=True)) for row in cells]
    keyed = {_text(key): value for key, value in node.items() if _is_keyed_by_stamp(value)}
    if any(isinstance(cell, dict) for value in keyed.values() for cell in value.values()):
        return []
    stamps = dict.fromkeys(stamp for value in keyed.values() for stamp in value)
    return [
        {"index": _text(stamp)} | {key: _text(value.get(stamp)) for key, value in keyed.items()}
        for stamp in stamps
    ]
