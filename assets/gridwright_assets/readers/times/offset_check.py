"""Checks the zone of a table's stamps against the hours that they skip and repeat."""

import datetime as dt
from collections.abc import Callable
from zoneinfo import ZoneInfo

import numpy as np

from gridwright_assets.readers.instants import HOUR, Ints
from gridwright_assets.readers.series.steps import usual_step
from gridwright_assets.readers.spec import ReadSpec
from gridwright_assets.readers.times.clock_changes import ZoneOffsets
from gridwright_solvers.arrays import Floats
from gridwright_solvers.errors import InputError

_USUAL_RULES = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York"),
    *("Australia/Sydney", "Pacific/Auckland"),
)
"""A zone for each common rule of daylight saving, tried if the user's own does not fit."""
_MOST_JUMPS = 500
"""Stamps that jump more often than this show nothing by a jump at a clock change."""


def check_fixed_offset(
    wall: Ints,
    values: Floats,
    local: dt.tzinfo | None,
    cite: Callable[[int], str],
    spec: ReadSpec,
) -> list[str]:
    """Warn if stamps that claim one offset skip or repeat an hour just when local clocks do.

    `wall` has the clock times as written, and `local` is the user's zone. Raises `InputError` if
    the repeated hour has two readings for one time.
    """
    if len(wall) < 3 or _is_even(wall):
        return []
    distances = np.diff(wall)
    distances *= 1 if wall[-1] > wall[0] else -1
    step = usual_step(distances[:1000])
    skips, repeats = np.flatnonzero(distances == step + HOUR), np.flatnonzero(distances <= 0)
    if not 0 < step <= HOUR or len(skips) + len(repeats) > _MOST_JUMPS:
        return []
    for zone in [*([local] if local else []), *map(ZoneInfo, _USUAL_RULES)]:
        example = zone if zone is local else f"the local zone, such as {zone}"
        hint = (
            f"if the stamps are local clock times, set {spec.key('ignore_offset')}, and "
            f"{spec.key('timezone')} to {example}"
        )
        twice = [max(_lost_time(zone, wall[it]) for it in (at, at + 1)) > 0 for at in repeats]
        if twice and all(twice):
            row = int(repeats[0]) + 1
            finding = f"{cite(row)} repeats an hour when the clocks go back, at the same offset"
            same_time = values[wall == wall[row]]
            if len(np.unique(same_time[~np.isnan(same_time)])) > 1:
                raise InputError(f"{finding}; {hint}; else delete the wrong rows")
            return [f"{finding}; {hint}"]
        for at in skips.tolist():
            before = min(wall[at], wall[at + 1])
            if min(_lost_time(zone, before), _lost_time(zone, before + step)) < 0:
                finding = "follows a jump of an hour when the clocks go forward, at the same offset"
                return [f"{cite(at + 1)} {finding}; {hint}"]
    return []


def _is_even(wall: Ints) -> bool:
    """Whether stamps keep one step. A skipped hour moves the rows of months, so a few tell."""
    rows = np.linspace(0, len(wall) - 1, min(len(wall), 10_000)).astype(np.int64)
    return bool((wall[rows] == wall[0] + rows * (wall[1] - wall[0])).all())


def _lost_time(zone: dt.tzinfo, wall: int | np.integer) -> int:
    """Return the seconds by which clocks go back around a clock time; negative if they skip it."""
    time = dt.datetime(1970, 1, 1, tzinfo=zone) + dt.timedelta(microseconds=int(wall))
    return round(time.replace(fold=1).timestamp() - time.timestamp())


def check_repeated_hour(
    wall: Ints, stamps: Ints, zone: ZoneOffsets, cite: Callable[[int], str], spec: ReadSpec
) -> list[str]:
    """Warn if stamps that were taken to be local run through the repeated hour only once."""
    autumns = zone.changes[np.diff(zone.offsets) < 0]
    if len(wall) < 3 or not len(autumns):
        return []
    distances = np.abs(np.diff(wall))
    step = usual_step(distances[:1000])
    jumps = np.flatnonzero((np.abs(np.diff(stamps)) > distances) & (distances == step))
    if not 0 < step <= HOUR or len(jumps) == 0:
        return []
    standard = dt.timezone(dt.timedelta(microseconds=int(zone.offsets.min())))
    return [
        f"{cite(int(jumps[0]) + 1)} follows the hour that the clocks of {zone.zone} repeat, which "
        f"the file has only once; set {spec.key('timezone')} to {standard} or UTC if it ignores "
        f"daylight saving, else to {zone.zone}"
    ]
