"""Tells a change of step from a gap, where stamps do not say how long a reading lasts.

A step holds from the start of a run of equal distances until another run replaces it. A shorter
step needs a run of two. A longer one could be rows that are missing, so it needs more.
"""

from itertools import pairwise

import numpy as np

from gridwright_assets.readers.instants import HOUR, MINUTE, SECOND, Ints, iso
from gridwright_solvers.arrays import Flags

GAP_FROM = 1.5
"""A distance of this many steps is a gap. A shorter one is a stamp that wanders."""
_SHORTER_RUN, _LONGER_RUN, _LONGER_THAN_HOUR_RUN = 2, 4, 12


def _run_for_longer(step: int) -> int:
    return _LONGER_RUN if step <= HOUR else _LONGER_THAN_HOUR_RUN


def _rounded(distances: Ints) -> Ints:
    """Loggers miss their beat by seconds."""
    if not (distances % MINUTE).any():
        return distances
    tick = np.select([distances > 270 * SECOND, distances > 45 * SECOND], [MINUTE, 10 * SECOND], 1)
    return np.asarray((distances + tick // 2) // tick * tick, dtype=np.int64)


def usual_step(distances: Ints) -> int:
    """The commonest distance, the shortest of them if several are; without any, the median."""
    if (distances == distances[0]).all():
        return int(distances[0])
    rounded = _rounded(distances)
    steps, counts = np.unique(rounded, return_counts=True)
    if counts.max() * 4 < len(distances):
        return int(np.quantile(rounded, 0.5, method="lower"))
    return int(steps[counts.argmax()])


def steps_in_force(distances: Ints) -> Ints:
    """For each distance between two stamps, the step that the source had then."""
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
    stamps: Ints, has_value: Flags, convention: str, lone_step: int
) -> tuple[Ints, list[str]]:
    """How long each row lasts, from stamps in any order that mark a `start` or an `end`."""
    counted = stamps[has_value] if _is_sparse_column(stamps, has_value) else stamps
    is_sorted = counted is stamps and (stamps[1:] > stamps[:-1]).all()
    times = stamps if is_sorted else np.unique(counted)
    if len(times) == 1:
        doubt = f"the only reading, at {iso(times[0])}, is taken to last {_minutes(lone_step)}"
        return np.full(len(stamps), lone_step), [doubt]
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
    return lengths, _doubts(times, distances, steps)


def _is_sparse_column(stamps: Ints, has_value: Flags) -> bool:
    """Whether values keep a longer beat than the rows, as hourly ones do among quarter hours."""
    if has_value.mean() > 0.6:
        return False
    times: Ints = np.unique(stamps[has_value])
    distances = times[1:] - times[:-1]
    enough = len(distances) >= _LONGER_THAN_HOUR_RUN
    return enough and bool((distances == usual_step(distances)).mean() > 0.9)


def _doubts(times: Ints, distances: Ints, steps: Ints) -> list[str]:
    if len(distances) >= 6 and _off_beat(distances, steps) > len(distances) / 2:
        return [
            f"the stamps from {iso(times[0])} keep no regular step; a reading is taken to last "
            f"about {_minutes(steps[0])}, and the rest to be gaps"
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


def _off_beat(distances: Ints, steps: Ints) -> int:
    other = distances != steps
    return int((np.abs(distances[other] - steps[other]) > steps[other] // 4).sum())


def _minutes(step: int | np.integer) -> str:
    return f"{step / MINUTE:g} minutes"


def known_when_inferred(start: Ints, end: Ints, *, from_next_stamp: bool) -> Ints:
    """When each interval could be known, given that later stamps show a change of step.

    `from_next_stamp` says that an interval is closed by the stamp of the next reading.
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
