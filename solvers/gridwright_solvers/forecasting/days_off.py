"""Public holidays, weekends and bridge days, from the `holidays` package."""

import datetime as dt
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

from gridwright_solvers.arrays import Flags


@dataclass(frozen=True)
class DaysOff:
    """The kind of each of several consecutive days."""

    weekday: NDArray[np.int64]
    """0 is Monday."""
    weekend: Flags
    holiday: Flags
    """A public holiday outside the weekend."""
    bridge: Flags
    """A working day that many take off: one between two days off, or at the turn of the year."""

    @property
    def off(self) -> Flags:
        return self.weekend | self.holiday


def holiday_region(zone: str, stated: str | None) -> str | None:
    """Return the region whose public holidays apply, such as `DE` or `GB-ENG`, or None.

    That is the `stated` one, or else the country of the time zone. Raises `ValueError` if the
    stated region is unknown.
    """
    if stated is None:
        country = _country_by_zone().get(zone)
        return country if country in _countries() else None
    if stated.strip().lower() == "none":
        return None
    country, dash, part = stated.strip().upper().partition("-")
    if country not in _countries():
        raise ValueError(
            f"{stated!r} is not a region with known holidays; use an ISO country code such as DE, "
            "a subdivision such as GB-ENG, or none"
        )
    if not dash:
        return country
    from holidays import country_holidays

    parts = {known.upper(): known for known in country_holidays(country).subdivisions}
    if part not in parts:
        choices = ", ".join([country, *(f"{country}-{known}" for known in parts.values())])
        raise ValueError(f"{stated!r} is not a part of {country}; use one of: {choices}")
    return f"{country}-{parts[part]}"


@lru_cache(maxsize=512)
def days_off(region: str | None, last: dt.date, count: int) -> DaysOff:
    """Classify the `count` days that end with `last`."""
    # A day more on each side shows whether the outer days are bridges.
    days = np.arange(last.toordinal() - count, last.toordinal() + 2)
    weekday = (days - 1) % 7
    weekend_days: tuple[int, ...] = (5, 6)
    public, year_end = np.zeros((2, len(days)), dtype=bool)
    if region is not None:
        for year in range(dt.date.fromordinal(days[0]).year - 1, last.year + 2):
            holidays, weekend_days = _holidays_in_year(region, year)
            public[[day - days[0] for day in holidays if days[0] <= day <= days[-1]]] = True
            christmas = dt.date(year, 12, 25).toordinal()
            if christmas in holidays:
                year_end |= (christmas - 1 <= days) & (days < christmas + 7)
    weekend = np.array([day in weekend_days for day in range(7)])[weekday]
    off = weekend | public
    bridge = ~off[1:-1] & (off[:-2] & off[2:] | year_end[1:-1])
    return DaysOff(weekday[1:-1], weekend[1:-1], (public & ~weekend)[1:-1], bridge)


@lru_cache(maxsize=256)
def _holidays_in_year(region: str, year: int) -> tuple[frozenset[int], tuple[int, ...]]:
    """Return the ordinals of a year's holidays, and the weekdays of the region's weekend."""
    from holidays import country_holidays

    country, _, part = region.partition("-")
    holidays = country_holidays(country, subdiv=part or None, years=year)
    return frozenset(day.toordinal() for day in holidays), tuple(holidays.weekend)


@cache
def _countries() -> frozenset[str]:
    # `list_supported_countries` would import every country's calendar.
    from holidays.registry import EntityLoader

    return frozenset(EntityLoader.get_country_codes())


@cache
def _country_by_zone() -> dict[str, str]:
    """Return the country code of each time zone, from the tz database."""
    tables = files("tzdata") / "zoneinfo"
    rows = (line.split("\t") for line in (tables / "zone.tab").read_text("utf-8").splitlines())
    countries = {row[2]: row[0] for row in rows if not row[0].startswith("#")}
    for line in (tables / "tzdata.zi").read_text("utf-8").splitlines():
        match line.split():
            # Older names such as US/Eastern stand for a place, but CET and the like do not.
            case ["L", target, alias] if "/" in alias and target in countries:
                countries.setdefault(alias, countries[target])
    return countries
