"""Recognises a header that has a column for each slot of a day, as `00:00-00:15` or `H1` are."""

import re
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import NamedTuple

from gridwright_assets.readers.files.sheet import TextRow
from gridwright_assets.readers.instants import MINUTE
from gridwright_assets.readers.tables.names import fold, letters, plain
from gridwright_assets.readers.times import grammar

DAY_MINUTES = 1440
_FEWEST_CLOCKS, _FEWEST_NUMBERS = 4, 12
_MOST_CANDIDATE_ROWS = 20
_STEPS = (60, 30, 15, 10, 5, 1)
_TIME = r"[0-2]\d[0-5]\d|\d\d?(?:[:h.]\d\d(?::00|:59)?)?(?: ?[ap]\.?m\b\.?|h\b)?"
_AROUND = r"(?P<before>(?:\D.*?)??)(?<![\d:.])(?:{})(?P<after>(?:[^\d:].*)?)"
_FORMS = {
    "range": re.compile(
        _AROUND.format(
            rf"(?P<at>{_TIME}) ?(?:[-\u2013~_/]|to|bis|à|(?<=:\d\d) ) ?(?P<until>{_TIME})"
        )
    ),
    "quarter": re.compile(_AROUND.format(r"(?P<at>\d\d?) ?q(?P<quarter>[1-4])")),
    "clock": re.compile(
        _AROUND.format(
            r"(?P<at>\d\d?(?:[:h]|(?<=\d\d)\.|(?<=\d\d))[0-5]\d(?::00)?(?: ?[ap]m)?"
            r"|\d\d? ?[ap]m)"
        )
    ),
    "number": re.compile(r"(?P<before>\D*)(?P<at>\d{1,4})(?P<after>\D*)"),
}
# How the hour that the clocks repeat is marked, as in 3A and 3B, or HE2*.
_PASS = re.compile(r" ?(?:(?P<first>a)|b|x|\*|'|\(?dst\)?|bis|\(2\)|[._]1)$")
_SLOT_WORD = re.compile(
    r"|h|he|hb|hr|p|sp|q|qh|t|ea|er|시|時|时|.*(hour|stunde|hora|heure|uur|period|interval|slot).*"
    r"|hh|ora|time|int|val(ue|or)?|[kmg]?wh?|.*kwh"
)


class _Heading(NamedTuple):
    column: int
    at: int
    """A number, or minutes since midnight."""
    is_repeat: bool


@dataclass(frozen=True)
class SlotColumns:
    """The columns that hold one quantity over a day, in the order of the file."""

    name: str
    """What their headings share, such as `kWh` in `kWh 00:30`."""
    form: str
    """`range`, `clock` or `number`."""
    step: int
    """A slot's length in minutes."""
    columns: tuple[int, ...]
    minutes: tuple[int, ...]
    """Each heading's time since the day's midnight. For a range or a number, it is the start."""
    repeats: tuple[bool, ...]
    """Which columns are for the second pass of the hour that the clocks repeat."""

    @property
    def is_certain(self) -> bool:
        """False for headings such as `house 1` to `house 24`, which need not be times."""
        bare = letters(re.split(r"[(\[]", self.name)[0])
        return self.form != "number" or bool(_SLOT_WORD.fullmatch(bare))


def find_slot_columns(head: list[TextRow]) -> tuple[int, list[SlotColumns]]:
    """Return the index of the first row with slots as headings, and its quantities. Else none."""
    wide = (at for at, row in enumerate(head) if len(row) > _FEWEST_CLOCKS)
    for at in islice(wide, _MOST_CANDIDATE_ROWS):
        if not any(map(_is_date, head[at][:20])) and (found := _in_header(head[at])):
            return at, found
    return -1, []


def unnamed_slot_columns(rows: list[TextRow]) -> list[SlotColumns]:
    """Return the columns of a file without a header that has a day's numbers after each date."""
    row = next((row for row in rows if len(row) > 23), [])
    first = next((at + 1 for at, cell in enumerate(row[:20]) if _is_date(cell)), len(row))
    marks = "".join("n" if re.fullmatch(r"-?[\d.,]+", cell) else " " for cell in row[first:])
    run = max(re.finditer("n+", marks), key=lambda it: len(it[0]), default=None)
    if run is None or DAY_MINUTES / len(run[0]) not in _STEPS:
        return []
    headings = [_Heading(first + at, at - run.start() + 1, False) for at in range(*run.span())]
    return [found] if (found := _numbered("field", headings)) else []


def columns_like(names: TextRow, column: int) -> int:
    """Return how many headings have the form of this one, if enough do to be slots. Else 0."""
    own = _heading(column, names[column][:100])
    if own is None or own[1] == "field":
        return 0
    others = (_heading(at, name[:100]) for at, name in enumerate(names))
    count = sum(it is not None and it[0] == own[0] for it in others)
    return count if count >= (_FEWEST_NUMBERS if own[0] == "number" else _FEWEST_CLOCKS) else 0


def _is_date(cell: str) -> bool:
    return grammar.split_stamp(cell[:40]) is not None


def _in_header(row: TextRow) -> list[SlotColumns]:
    groups: dict[tuple[str, str], list[_Heading]] = {}
    names: dict[str, str] = {}
    # Times written as numbers lose their zeros: 30, 100, 130.
    if {"100", "1000", "2300"} <= set(row) and "1" not in row:
        row = [cell.zfill(4) if cell.isdecimal() else cell for cell in row]
    for column, cell in enumerate(row):
        if len(cell) < 100 and (parsed := _heading(column, plain(cell))):
            form, name, heading = parsed
            groups.setdefault((form, names.setdefault(fold(name), name)), []).append(heading)
    found = []
    for (form, name), headings in groups.items():
        headings = _with_repeats(headings)
        found.append(
            _numbered(name, headings) if form == "number" else _timed(name, form, headings)
        )
    return list(filter(None, found))


def _heading(column: int, cell: str) -> tuple[str, str, _Heading] | None:
    """Return a heading's form, the text around its time, and the time."""
    text = cell.lower() if len(cell.lower()) == len(cell) else cell
    mark = _PASS.search(text)
    if mark and text[: mark.start()][-1:].isdigit():
        text = text[: mark.start()]
    else:
        mark = None
    for form, pattern in _FORMS.items():
        if not (match := pattern.fullmatch(text)):
            continue
        name = f"{cell[: match.end('before')]} {cell[match.start('after') : len(text)]}"
        at: int | None
        if form == "quarter":
            form, at = "number", 4 * (int(match["at"]) - 1) + int(match["quarter"])
        else:
            at = int(match["at"]) if form == "number" else _minutes(match["at"])
        if at is not None:
            is_repeat = bool(mark and not mark["first"])
            return form, plain(name.strip(" _-:.#")), _Heading(column, at, is_repeat)
    return None


def _minutes(text: str) -> int | None:
    # Japan and some loggers count on past 24:00.
    if late := re.fullmatch(r"(2[4-9]):([0-5]\d)(:00)?", text):
        return 60 * int(late[1]) + int(late[2])
    clock = grammar.parse_clock(text)
    return None if clock is None else clock.since_midnight // MINUTE


def _with_repeats(headings: list[_Heading]) -> list[_Heading]:
    """Mark the second heading with the same time, unless it is the next day's midnight."""
    seen, marked = set(), []
    for heading in headings:
        is_second = heading.at in seen and heading.at != headings[0].at
        marked.append(heading._replace(is_repeat=heading.is_repeat or is_second))
        seen.add(heading.at)
    return marked


def _numbered(name: str, headings: list[_Heading]) -> SlotColumns | None:
    # Keys of JSON may come sorted as text: H1, H10, H11.
    headings = sorted(headings, key=lambda it: it.at)
    numbers = [it.at for it in headings if not it.is_repeat]
    if not numbers or numbers[0] > 1 or numbers != list(range(numbers[0], numbers[-1] + 1)):
        return None
    for step in _STEPS:
        if len(numbers) * step in (DAY_MINUTES - 60, DAY_MINUTES, DAY_MINUTES + 60):
            minutes = [(it.at - numbers[0]) * step for it in headings]
            return _slots(name, "number", step, headings, minutes)
    return None


def _timed(name: str, form: str, headings: list[_Heading]) -> SlotColumns | None:
    """Return the slots if their times are evenly spaced, as they stand or else when sorted."""
    in_order = sorted(headings, key=lambda it: it.at)
    return _evenly_spaced(name, form, headings) or _evenly_spaced(name, form, in_order)


def _evenly_spaced(name: str, form: str, headings: list[_Heading]) -> SlotColumns | None:
    times = [it.at for it in headings if not it.is_repeat]
    steps = {(later - earlier) % DAY_MINUTES for earlier, later in pairwise(times)}
    if len(times) < _FEWEST_CLOCKS or 0 in steps:
        return None
    step = min(steps)
    # Years such as 2001 to 2024 also read as times of day.
    is_whole = len(times) * step >= (DAY_MINUTES if step < 5 else 0)
    if DAY_MINUTES % step or any(it % step or it > step + 60 for it in steps) or not is_whole:
        return None
    minutes, latest = [], times[0]
    for heading in headings:
        if heading.is_repeat:
            minutes.append(heading.at)
        else:
            latest += (heading.at - latest) % DAY_MINUTES
            minutes.append(latest)
    return _slots(name, form, step, headings, minutes)


def _slots(
    name: str, form: str, step: int, headings: list[_Heading], minutes: list[int]
) -> SlotColumns:
    columns, _, repeats = zip(*headings, strict=True)
    return SlotColumns(name, form, step, columns, tuple(minutes), repeats)
