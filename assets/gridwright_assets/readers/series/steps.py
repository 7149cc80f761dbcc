"""Infers how long readings last from their stamps, and tells a change of time step from a gap.

A step applies from the start of a run of equal distances between stamps until another run replaces
it. A shorter step needs a run of two. A longer one could be missing rows, so it needs a longer run.
"""

from itertools import pairwise

import numpy as np

from gridwright_assets.readers.instants import HOUR, MINUTE, SECOND, Ints, iso
from gridwright_solvers.arrays import Flags

GAP_FROM = 1.5
"""A distance of at least this many steps is a gap. A shorter one is jitter in the stamps."""
_SHORTER_RUN, _LONGER_RUN, _LONGER_THAN_HOUR_RUN = 2, 4, 12


def _run_for_longer(step: int) -> int:
    return _LONGER_RUN if step <= HOUR else _LONGER_THAN_HOUR_RUN


def _rounded(distances: Ints) -> Ints:
    """Round away the seconds of jitter in a logger's stamps."""
    if not (distances % MINUTE).any():
        return distances
    tick = np.select([distances > 270 * SECOND, distances > 45 * SECOND], [MINUTE, 10 * SECOND], 1)
    return np.asarray((distances + tick // 2) // tick * tick, dtype=np.int64)


def usual_step(distances: Ints) -> int:
    """Return the commonest distance (the shortest in a tie), or the median if none is common."""
    if (distances == distances[0]).all():
        return int(distances[0])
    rounded = _rounded(distances)
    steps, counts = np.unique(rounded, return_counts=True)
    if counts.max() * 4 < len(distances):
        return int(np.quantile(rounded, 0.5, method="lower"))
    return int(steps[counts.argmax()])


def steps_in_force(distances: Ints) -> Ints:
    """Return, for each distance between two stamps, the time step that applied then."""
    rounded = _rounded(distances)
    firsts = np.flatnonzero(np.append(True, rounded[1:] != rounded[:-1]))
    runs = np.diff(firsts, append=len(rounded))
    starts: list[int] = []
    steps: list[int] = []
    repeated = runs >= _SHORTER_RUN
    for first, run in zip(firsts[repeated].tolist(), runs[repeated].tolist(), strict=True):
        step = int(rounded[first])
        is_short = step < steps[-1] if steps else step <= HOUR
        if is_short or run >= _run_for_longer(step):
            starts.append(first)
            steps.append(step)
    if not steps:
        return np.full(len(distances), usual_step(distances))
    return np.repeat(steps, np.diff([0, *starts[1:], len(distances)]))


def intervals(
    stamps: Ints, has_value: Flags, convention: str, default_step: int
) -> tuple[Ints, list[str]]:
    """Return how long each row lasts, and warnings. The stamps may be in any order.

    `convention` says whether they mark a `start` or an `end`. A single reading lasts
    `default_step`.
    """
    counted = stamps[has_value] if _is_sparse_column(stamps, has_value) else stamps
    is_sorted = counted is stamps and (stamps[1:] > stamps[:-1]).all()
    times = stamps if is_sorted else np.unique(counted)
    if len(times) == 1:
        warning = (
            f"the only reading, at {iso(times[0])}, is taken to last {_minutes(default_step)}; "
            "add more rows, or set `hold` if it is a tariff that holds onward"
        )
        return np.full(len(stamps), default_step), [warning]
    distances = np.diff(times)
    if distances.min() == distances.max():
        return np.broadcast_to(distances[0], len(stamps)), []
    steps = steps_in_force(distances)
    between = np.where(distances < GAP_FROM * steps, distances, steps)
    if convention == "start":
        lengths = np.append(between, min(between[-1], steps[-1]))
    else:
        lengths = np.append(steps[0], between)
    if not is_sorted:
        lengths = lengths[np.searchsorted(times, stamps).clip(max=len(times) - 1)]
    return lengths, _step_warnings(times, distances, steps)


def _is_sparse_column(stamps: Ints, has_value: Flags) -> bool:
    """Whether values have a longer step than the rows, as hourly ones among quarter hours do."""
    if has_value.mean() > 0.6:
        return False
    times: Ints = np.unique(stamps[has_value])
    distances = times[1:] - times[:-1]
    enough = len(distances) >= _LONGER_THAN_HOUR_RUN
    return enough and bool((distances == usual_step(distances)).mean() > 0.9)


def _step_warnings(times: Ints, distances: Ints, steps: Ints) -> list[str]:
    """Warn of irregular stamps, or of a longer step that may be missing rows."""
    if len(distances) >= 6 and _count_irregular(distances, steps) > len(distances) / 2:
        return [
            f"the stamps from {iso(times[0])} keep no regular step; a reading is taken to last "
            f"about {_minutes(steps[0])}, and the rest to be gaps; if a value holds until the "
            "next row, set `hold`"
        ]
    # A step that lengthens for a while and then returns may be a stretch of missing rows.
    changes = np.flatnonzero(steps[1:] != steps[:-1]) + 1
    for at, back in pairwise(changes):
        if steps[at] >= GAP_FROM * steps[at - 1] and steps[back] == steps[at - 1]:
            return [
                f"from {iso(times[at])} to {iso(times[back])} the step is {_minutes(steps[at])}, "
                f"not {_minutes(steps[back])}; if rows are missing there, add them with no value"
            ]
    return []


def _count_irregular(distances: Ints, steps: Ints) -> int:
    """Count the distances that differ from their step by more than a quarter."""
    other = distances != steps
    return int((np.abs(distances[other] - steps[other]) > steps[other] // 4).sum())


def _minutes(step: int | np.integer) -> str:
    return f"{step / MINUTE:g} minutes"


def known_when_inferred(start: Ints, end: Ints, *, from_next_stamp: bool) -> Ints:
    """Return when each interval became known, so that a backtest cannot look ahead.

    That is its end, unless it took later stamps to show a change of step. `from_next_stamp` says
    that an interval is closed by the stamp of the next reading.
    """
    lengths = end - start
    changed = np.flatnonzero(lengths[1:] != lengths[:-1]) + 1
    if not len(changed):
        return end
    known = end.copy()
    last = len(end) - 1
    if from_next_stamp:
        known[changed] = end[np.minimum(changed + 1, last)]
    for at in changed[lengths[changed] >= GAP_FROM * lengths[changed - 1]].tolist():
        proof = min(at + _run_for_longer(int(lengths[at])), last)
        known[at:proof] = np.maximum(known[at:proof], end[proof])
    return known
