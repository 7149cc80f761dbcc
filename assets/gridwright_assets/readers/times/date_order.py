"""Decides whether a column's dates have the day, the month or the year first."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from gridwright_assets.readers.instants import DAY
from gridwright_assets.readers.spec import AmbiguousError, ReadSpec
from gridwright_assets.readers.times.grammar import FIXED, DaysByOrder
from gridwright_solvers.errors import InputError

_PATTERNS = {
    "dmy": r"\b(dd?|tt|jj)\W(mm?)\W[yja]{2}",
    "mdy": r"\bmm?\Wdd?\Wyy",
    "ymd": r"\byy\Wmm\Wdd",
}


def order_in(text: str) -> str | None:
    """Return the order that a text such as `Date (DD/MM/YYYY)` states, or None."""
    return next((it for it, form in _PATTERNS.items() if re.search(form, text.lower())), None)


@dataclass(frozen=True)
class DateOrder:
    """Chooses the date order of one table, and adds to `warnings` if it relies on stored data."""

    stated: str | None
    """The order that the file states or its publisher uses."""
    spec: ReadSpec
    warnings: list[str]

    def settle(
        self, dates: Mapping[int, DaysByOrder], example: str, cite: Callable[[int], str]
    ) -> str:
        """Return the one order that fits all `dates`, or `FIXED` if their form leaves no choice.

        `example` is one date as the file has it, and `cite` names the first row with a given key of
        `dates`. The `date_order` key decides first, then the stated order, the dates themselves,
        the trace's other files and its stored readings. Raises `AmbiguousError` if none does.
        """
        unfixed = {key: days for key, days in dates.items() if FIXED not in days}
        if not unfixed:
            return FIXED
        _refuse_half_converted(dates, unfixed, cite)
        possible = _fitting(unfixed, cite)
        if asked := self.spec.date_order:
            if misfits := [key for key, days in unfixed.items() if asked not in days]:
                hint = f"correct or remove {self.spec.key('date_order')}"
                raise InputError(f"{cite(misfits[0])} is no date in the order {asked}; {hint}")
            return asked
        if self.stated in possible:
            return self.stated
        days = {order: [it[order] for it in unfixed.values()] for order in possible}
        possible = _without_year_jumps(days, example)
        if len(possible) == 1:
            self.spec.inferred.proved.add(possible[0])
        if all(days[order] == days[possible[0]] for order in possible):
            return possible[0]
        # No country writes the month first between points.
        if "dmy" in possible and re.search(r"\d\. ?\d\d?\. ?\d", example):
            return "dmy"
        place = cite(next(iter(unfixed)))
        if order := self.spec.inferred.choose(possible) or self._by_history(days, possible, place):
            return order
        first = " or ".join(str(np.datetime64(days[order][0], "D")) for order in possible)
        raise AmbiguousError(
            f"{place} is ambiguous: it could be {first}, and no other date settles whether the "
            f"day or the month comes first; set {self.spec.key('date_order')} to "
            f"{' or '.join(possible)}, or include a day after the 12th"
        )

    def _by_history(self, days: dict[str, list[int]], orders: list[str], place: str) -> str | None:
        """Return the one order in which the dates are consecutive and continue the stored ones."""
        if self.spec.history_end is None or not self.spec.inferred.complete:
            return None
        last = self.spec.history_end // DAY
        joining = [
            order
            for order in orders
            if min(days[order]) - 1 <= last <= max(days[order]) + 1
            and max(days[order]) - min(days[order]) < len(set(days[order])) + 2
        ]
        if len(joining) != 1:
            return None
        day = np.datetime64(days[joining[0]][0], "D")
        self.warnings.append(f"{place} is taken as {day}, which continues the stored readings")
        return joining[0]


def _fitting(dates: Mapping[int, DaysByOrder], cite: Callable[[int], str]) -> list[str]:
    """Return the orders in which every date is valid. Raises `InputError` if there is none."""
    possible, narrowed_by = ["dmy", "mdy", "ymd"], next(iter(dates))
    for key, days in dates.items():
        left = [order for order in possible if order in days]
        if not left:
            raise InputError(
                f"{cite(narrowed_by)} and {cite(key)} have day and month in different orders; "
                "write all dates in one way"
            )
        if len(left) < len(possible):
            possible, narrowed_by = left, key
    return possible


def _without_year_jumps(days: dict[str, list[int]], example: str) -> list[str]:
    """Drop orders that take the day for a two-digit year, so that dates jump by years."""
    others = [order for order in days if order != "ymd"]
    if "ymd" not in days or not others:
        return list(days)
    span = {order: max(numbers) - min(numbers) for order, numbers in days.items()}
    least = min(span[order] for order in others)
    if least > span["ymd"] + 300:
        return ["ymd"]
    is_dashed = re.match(r"\D*\d+-", example)
    return others if span["ymd"] > least + 300 or not is_dashed else list(days)


def _refuse_half_converted(
    dates: Mapping[int, DaysByOrder], unfixed: Mapping[int, DaysByOrder], cite: Callable[[int], str]
) -> None:
    """Refuse a column in which a spreadsheet has swapped day and month in some rows.

    In another locale it converts the dates up to the 12th, wrongly, and leaves the rest as text.
    """
    fixed = {key: days[FIXED] for key, days in dates.items() if FIXED in days}
    if not fixed or any("dmy" in days and "mdy" in days for days in unfixed.values()):
        return
    days = np.array(list(fixed.values()), dtype="datetime64[D]")
    if (days - days.astype("datetime64[M]")).astype(int).max() < 12:
        raise InputError(
            f"{cite(next(iter(fixed)))} and {cite(next(iter(unfixed)))} are written differently: "
            "a spreadsheet may have swapped day and month in some rows; use the original file"
        )
