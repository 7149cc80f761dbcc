"""Names the columns of a file that has no header, by what they hold."""

import re
from itertools import pairwise

from gridwright_assets.readers.files.sheet import TextRow
from gridwright_assets.readers.times import grammar

_PARTS = {"year": (grammar.FIRST_YEAR, grammar.LAST_YEAR), "month": (1, 12), "day": (1, 31)}
_MOST_HOURS = 25


def field_names(rows: list[TextRow], value: int) -> TextRow:
    """Return `field 1`, `field 2` and so on, or `period (field 4)` for a part of a stamp.

    Such parts are a year, month and day side by side, and a count that runs through each date.
    `value` is the index of the column that holds the values.
    """
    names = [f"field {place + 1}" for place in range(max(map(len, rows), default=0))]
    data = [row for row in rows if len(row) > max(value, 2) and re.search(r"\d", row[value])]
    columns = [list(cells) for cells in zip(*data, strict=False)]
    for first in range(min(len(columns), 20)):
        found = dict(enumerate(_date_parts(columns[first:]), first))
        after = first + (len(found) or 1)
        if (found or all(map(_is_date, columns[first]))) and after < len(columns):
            dates = list(zip(*columns[first:after], strict=True))
            found |= dict(enumerate(_count(dates, columns[after]), after))
        if found and value not in found:
            for place, part in found.items():
                names[place] = f"{part} ({names[place]})"
            break
    return names


def _is_date(cell: str) -> bool:
    split = grammar.split_stamp(cell[:40])
    return split is not None and not split[1]


def _whole_numbers(cells: TextRow) -> list[int]:
    are_whole = all(re.fullmatch(r"[0-9]{1,4}(\.0+)?", cell) for cell in cells)
    return [int(float(cell)) for cell in cells] if are_whole else []


def _date_parts(columns: list[TextRow]) -> list[str]:
    numbers = map(_whole_numbers, columns[:3])
    fits = [
        bool(found) and low <= min(found) and max(found) <= high
        for found, (low, high) in zip(numbers, _PARTS.values(), strict=False)
    ]
    return list(_PARTS) if fits == [True] * 3 else []


def _count(dates: list[tuple[str, ...]], cells: TextRow) -> list[str]:
    """Return `hour` or `period` if the cells count up within each date, else nothing."""
    numbers = _whole_numbers(cells)
    rows = pairwise(zip(dates, numbers, strict=False))
    steps = [later - earlier for (day, earlier), (other, later) in rows if day == other]
    steps = list(filter(None, steps))
    if len(steps) < 2 or max(steps.count(1), steps.count(-1)) < 0.8 * len(steps):
        return []
    return ["period" if max(numbers) > _MOST_HOURS else "hour"]
