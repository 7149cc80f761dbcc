"""Checks the time axis of a solar series against the sun.

The middle of each day's daylight is compared with solar noon. Weights saturate at 5 % of the day's
peak, which diffuse light soon reaches, so clouds and the panels' azimuth hardly move that middle.
"""

import datetime as dt
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridwright_assets.readers.instants import DAY, HOUR, MINUTE, YEAR, Ints, from_utc, iso
from gridwright_assets.readers.spec import ReadSpec
from gridwright_assets.readers.tables.names import words
from gridwright_assets.readers.times.axis import Basis, TimeAxis
from gridwright_assets.readers.times.clock_changes import ZoneOffsets
from gridwright_assets.readers.times.conventions import local_zone
from gridwright_assets.readers.times.zones import longitudes_of, standard_time
from gridwright_solvers.arrays import Floats

_TOLERANCE = 35 * MINUTE
_FEWEST_DAYS = 3
"""The days that a stretch of a longer series needs, to be judged on its own."""
_DAYS_AROUND_CHANGE = 10
_SOLAR_NAME = re.compile(
    r"\b(pv|ghi|dni|dhi|poa|sun)\d*\b|sola(r|ire)|[pf]h?otovolt|irradia|radiation|strahlung|\bzon"
)


@dataclass(frozen=True)
class Daylight:
    """The middle of the daylight on each day that shows it, as instants in UTC."""

    middles: Ints
    is_hump: bool
    """Whether the mean day rises and falls as sunlight does."""

    @classmethod
    def of(cls, slots: pd.DataFrame, step: int) -> "Daylight":
        """Find the daylight in consecutive slots, each `step` microseconds long."""
        times, raw = from_utc(slots["time"]) + step // 2, slots["value"].to_numpy()
        # Some meters count generation as negative.
        values = np.nan_to_num(raw * (-1 if np.nansum(raw) < 0 else 1)).clip(min=0)
        if not values.any():
            return cls(times[:0], is_hump=False)
        top = np.quantile(values[values > 0], 0.98)
        values = values.clip(max=top) / top
        phase = np.angle((values * np.exp(2j * np.pi * (times % DAY) / DAY)).sum())
        centre = round(phase / (2 * np.pi) * DAY)
        days, since = np.divmod(times - centre + DAY // 2, DAY)
        day, hours = days - days[0], (since - DAY // 2) / HOUR
        firsts = np.flatnonzero(np.diff(day, prepend=-1))
        peak, night = (it.reduceat(values, firsts) for it in (np.maximum, np.minimum))
        share = (values - night[day] - 0.001) / np.maximum(peak[day], 1e-9)
        weights = np.sqrt((share / 0.05).clip(0, 1))
        total = np.maximum(np.bincount(day, weights), 1e-9)
        middle = np.bincount(day, weights * hours) / total
        variance = np.bincount(day, weights * (hours - middle[day]) ** 2) / total
        lit_hours = total * step / HOUR
        is_unknown = np.pad(np.isnan(raw), 1, constant_values=True)
        is_cut = np.bincount(day, (is_unknown[:-2] | is_unknown[2:]) & (share > 0.3)) > 0
        is_usable = (peak > 0.1) & (night < 0.1 * peak) & ~is_cut
        # One unbroken stretch of h hours has the variance h^2 / 12.
        is_usable &= (lit_hours > 4) & (lit_hours < 21) & (variance < 1.5 * lit_hours**2 / 12)
        middles = (days[firsts] * DAY + centre + (middle * HOUR).astype(np.int64))[is_usable]
        is_hump = is_usable.mean() > 0.5 and _is_hump(values, since // step, step)
        return cls(middles, bool(is_hump))


def _is_hump(values: Floats, slot_of_day: Ints, step: int) -> bool:
    """Whether the mean day is close to the upper half of a cosine, 6 to 18 hours wide."""
    profile = np.bincount(slot_of_day, values) / np.maximum(np.bincount(slot_of_day), 1)
    hours = (np.arange(len(profile)) + 0.5) * step / HOUR - 12
    humps = (np.cos(np.pi * (hours / width).clip(-0.5, 0.5)) for width in range(6, 19))
    return any(np.corrcoef(profile, hump)[0, 1] > 0.98 for hump in humps)


def has_solar_name(column: str) -> bool:
    """Return whether a column's name speaks of PV or of sunlight."""
    return bool(_SOLAR_NAME.search(words(column)))


def check_solar_noon(
    middles: Ints, longitude: float | None, step: int, axis: TimeAxis, spec: ReadSpec
) -> list[str]:
    """Warn if daylight is not centred on solar noon, or jumps when the clocks change.

    `step` is how long a reading lasts. Without a `longitude`, noon may be that of any place in the
    user's zone. Summer time and standard time are judged apart, as often only one is wrong.
    """
    zone = local_zone(spec) or axis.zone
    if not len(middles) or step > 3 * HOUR or (zone is None and longitude is None):
        return []
    clock = ZoneOffsets.of(zone or dt.UTC, middles)
    span = longitudes_of(clock.zone, int(middles[0])) if longitude is None else (longitude,) * 2
    west, east = span or (0.0, 0.0)
    late = _after_noon(middles, (west + east) / 2)
    tolerance = max(_TOLERANCE, 0.6 * step)
    allowed = tolerance + (east - west) / 2 * DAY / 360 if span else DAY
    seasons = clock.at(middles) + _offsets(axis.zone, middles) * 100
    stretches = [np.flatnonzero(seasons == season) for season in np.unique(seasons)]
    stretches = [it for it in stretches if len(it) >= _FEWEST_DAYS] or stretches
    worst = max(stretches, key=lambda days: abs(np.median(late[days])))
    if abs(error := float(np.median(late[worst]))) > allowed:
        place = f"in {clock.zone}" if longitude is None else f"at longitude {longitude:g}"
        finding = (
            f"from {iso(middles[worst[0]])[:10]}, daylight is centred {abs(error) / HOUR:.1f} "
            f"hours {'after' if error > 0 else 'before'} solar noon {place}"
        )
    elif (change := _jump_at_change(middles, late, clock, tolerance)) is not None:
        finding = f"daylight moves by an hour when the clocks change on {iso(change)[:10]}"
    else:
        return []
    hint = _correction(middles, late, stretches, step, clock.zone, axis, spec)
    if spec.trace is not None:
        hint += f"; or {'give' if longitude is None else 'correct'} the site's `location`"
    return [f"{finding}, so the time axis looks shifted; {hint}"]


def _after_noon(instants: Ints, longitude: float) -> Ints:
    """Return how long after solar noon each instant is, between -12 and 12 hours.

    The equation of time is the usual fit of three terms, good to a minute.
    """
    angle = 2 * np.pi * (instants % YEAR / DAY - 80) / 365
    equation = (9.87 * np.sin(2 * angle) - 7.53 * np.cos(angle) - 1.5 * np.sin(angle)) * MINUTE
    late = (instants + (longitude / 360 * DAY + equation).astype(np.int64)) % DAY - DAY // 2
    # Keep a shift of about half a day on one side.
    return np.asarray((late - late[0] + DAY // 2) % DAY - DAY // 2 + late[0], dtype=np.int64)


def _offsets(zone: dt.tzinfo | None, instants: Ints) -> Ints:
    return ZoneOffsets.of(zone or dt.UTC, instants).at(instants)


def _jump_at_change(middles: Ints, late: Ints, clock: ZoneOffsets, tolerance: float) -> int | None:
    for change in clock.changes.tolist():
        is_near = np.abs(middles - change) < _DAYS_AROUND_CHANGE * DAY
        before, after = late[is_near & (middles < change)], late[is_near & (middles > change)]
        is_shown = min(len(before), len(after)) >= _FEWEST_DAYS
        if is_shown and abs(np.median(after) - np.median(before)) > tolerance:
            return int(change)
    return None


def _correction(
    middles: Ints,
    late: Ints,
    stretches: list[Ints],
    step: int,
    local: dt.tzinfo,
    axis: TimeAxis,
    spec: ReadSpec,
) -> str:
    """Return the keys to set: those that would bring the daylight closest to noon."""
    written = late + _offsets(axis.zone or axis.written_zone or local, middles)
    nearest = dt.timezone(dt.timedelta(hours=round(np.median(written) / HOUR + 10) % 24 - 10))
    zones = [local, dt.UTC, standard_time(local, int(middles[0])), nearest]
    needs_ignoring = axis.zone is None or axis.zone_basis in (Basis.FILE, Basis.PUBLISHER)
    ignore = f"{spec.key('ignore_offset')}, and " if needs_ignoring else ""
    by_zone = {f"{ignore}{spec.key('timezone')} to {it}": _offsets(it, middles) for it in zones}
    options = {keys: written - offsets for keys, offsets in by_zone.items()}
    if axis.convention in ("start", "end"):
        other, moved = ("end", -step) if axis.stamp == "start" else ("start", step)
        stamp = f"{spec.key('stamp')} to {other}"
        both = {f"{keys}, and {stamp}": errors + moved for keys, errors in options.items()}
        options = {stamp: late + moved} | options | both

    def error(keys: str) -> float:
        left = (options[keys] + DAY // 2) % DAY - DAY // 2
        return max(abs(float(np.median(left[days]))) for days in stretches)

    # Of those that fit about equally well, the simplest comes first.
    least = min(map(error, options))
    return "try setting " + next(keys for keys in options if error(keys) <= least + 10 * MINUTE)
