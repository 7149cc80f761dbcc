"""Settles whether a column has the day or the month first."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from gridwright_assets.readers.instants import DAY
from gridwright_assets.readers.request import Request, UndecidedError
from gridwright_assets.readers.times.grammar import FIXED, Days
from gridwright_solvers.errors import InputError

_PATTERNS = {
    "dmy": r"\b(dd?|tt|jj)\W(mm?)\W[yja]{2}",
    "mdy": r"\bmm?\Wdd?\Wyy",
    "ymd": r"\byy\Wmm\Wdd",
}


def order_in(text: str) -> str | None:
    """The order that a header such as `Date (DD/MM/YYYY)` states."""
    return next((it for it, form in _PATTERNS.items() if re.search(form, text.lower())), None)


@dataclass(frozen=True)
class DateOrder:
    stated: str | None
    request: Request
    warnings: list[str]

    def settle(self, dates: Mapping[int, Days], written: str, cite: Callable[[int], str]) -> str:
        """The one order that fits all `dates`. `cite` names the first row with one of them."""
        unfixed = {key: days for key, days in dates.items() if FIXED not in days}
        if not unfixed:
            return FIXED
        _refuse_half_converted(dates, unfixed, cite)
        possible = _fitting(unfixed, cite)
        if asked := self.request.date_order:
            if misfits := [key for key, days in unfixed.items() if asked not in days]:
                hint = f"correct or remove {self.request.key('date_order')}"
                raise InputError(f"{cite(misfits[0])} is no date in the order {asked}; {hint}")
            return asked
        if self.stated in possible:
            return self.stated
        days = {order: [it[order] for it in unfixed.values()] for order in possible}
        possible = _without_roaming_years(days, written)
        if len(possible) == 1:
            self.request.inferred.proved.add(possible[0])
        if all(days[order] == days[possible[0]] for order in possible):
            return possible[0]
        # No country writes the month first between points.
        if "dmy" in possible and re.search(r"\d\. ?\d\d?\. ?\d", written):
            return "dmy"
        place = cite(next(iter(unfixed)))
        if order := self.request.inferred.choose(possible) or self._by_history(
            days, possible, place
        ):
            return order
        first = " or ".join(str(np.datetime64(days[order][0], "D")) for order in possible)
        raise UndecidedError(
            f"{place} is ambiguous: it could be {first}, and no other date settles whether the "
            f"day or the month comes first; set {self.request.key('date_order')} to "
            f"{' or '.join(possible)}, or include a day after the 12th"
        )

    def _by_history(self, days: dict[str, list[int]], orders: list[str], place: str) -> str | None:
        """The order in which a file of the newest days, without a break, joins the stored ones."""
        if self.request.history_end is None or not self.request.inferred.complete:
            return None
        last = self.request.history_end // DAY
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


def _fitting(dates: Mapping[int, Days], cite: Callable[[int], str]) -> list[str]:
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


def _without_roaming_years(days: dict[str, list[int]], written: str) -> list[str]:
    """With two-digit years, a day mistaken for the year makes each day jump by a year."""
    others = [order for order in days if order != "ymd"]
    if "ymd" not in days or not others:
        return list(days)
    span = {order: max(numbers) - min(numbers) for order, numbers in days.items()}
    least = min(span[order] for order in others)
    if least > span["ymd"] + 300:
        return ["ymd"]
    is_dashed = re.match(r"\D*\d+-", written)
    return others if span["ymd"] > least + 300 or not is_dashed else list(days)


def _refuse_half_converted(
    dates: Mapping[int, Days], unfixed: Mapping[int, Days], cite: Callable[[int], str]
) -> None:
    """A spreadsheet in another locale swaps days up to the 12th, and leaves the rest as text."""
    fixed = {key: days[FIXED] for key, days in dates.items() if FIXED in days}
    if not fixed or any("dmy" in days and "mdy" in days for days in unfixed.values()):
        return
    days = np.array(list(fixed.values()), dtype="datetime64[D]")
    if (days - days.astype("datetime64[M]")).astype(int).max() < 12:
        raise InputError(
            f"{cite(next(iter(fixed)))} and {cite(next(iter(unfixed)))} are written differently: "
            "a spreadsheet may have swapped day and month in some rows; use the original file"
        )
