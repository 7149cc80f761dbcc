"""Moves stored readings onto the time axis that their files are now read with.

A history must never hold two conventions. Its column `convention` is filled once a file is read
otherwise than by release 0.1, so a history without it has that release's axis.
"""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd

from gridwright_assets.readers.instants import DAY, Ints, iso
from gridwright_assets.readers.series.holding import OPEN
from gridwright_assets.readers.series.readings import Readings
from gridwright_assets.readers.series.steps import intervals
from gridwright_assets.readers.spec import ReadSpec
from gridwright_assets.readers.times.axis import Basis, TimeAxis
from gridwright_assets.readers.times.clock_changes import ZoneOffsets

CONVENTION = "convention"


def stored_convention(earlier: pd.DataFrame | None) -> str | None:
    """Return the convention that stored readings are marked with, if any."""
    marks = () if earlier is None or CONVENTION not in earlier else earlier[CONVENTION].dropna()
    return next(map(str, marks), None)


def marked(frame: pd.DataFrame, axis: TimeAxis, spec: ReadSpec) -> pd.DataFrame:
    """Return readings with the column `convention`, unless release 0.1 would read them alike."""
    if axis.released is None and spec.history_convention is None:
        return frame
    return frame.assign(**{CONVENTION: axis.convention})


def restamped(
    stored: Readings, fresh: Readings, axis: TimeAxis, spec: ReadSpec
) -> tuple[Readings, list[str]]:
    """Return the stored readings on `axis`, and a warning if they had another."""
    old = axis if spec.history_convention else axis.released or axis
    new = axis.convention
    was = "instant" if spec.cumulative else spec.history_convention or old.stamp
    is_moved = (old.zone, old.shift) != (axis.zone, axis.shift)
    is_inferred = axis.stamp_basis in (Basis.WHOLE_DAYS, Basis.METER_TOTAL)
    # A convention that a file states says nothing of the files before it.
    is_corrected = spec.history_convention is None or is_inferred or "hold" in (was, new)
    is_remarked = was != new and is_corrected and "range" not in (was, new)
    if not (is_moved or is_remarked) or stored.are_instants != (was == "instant"):
        return stored, []
    if "hold" not in (was, new) and _agree(stored, fresh):
        return stored, []
    stamps = _on_clock(stored.end if was == "end" else stored.start, old.zone, axis.zone)
    stamps, rows = np.unique(stamps + axis.shift - old.shift, return_index=True)
    stored = stored.take(rows)
    lengths = stored.end - stored.start
    if new == "hold":
        pauses = np.append(np.diff(stamps), OPEN)
        lengths = np.where(pauses <= DAY, pauses, OPEN)
    elif new == "instant":
        lengths = np.zeros_like(stamps)
    elif was in ("hold", "instant"):
        lengths = intervals(stamps, np.ones(len(stamps), dtype=bool), new, spec.default_step)[0]
    start, end = (stamps - lengths, stamps) if new == "end" else (stamps, stamps + lengths)
    # Where the step or the offset changes, neighbours could now overlap.
    if new == "end":
        start[1:] = np.maximum(start[1:], end[:-1])
    else:
        end[:-1] = np.minimum(end[:-1], start[1:])
    conventions = ", ".join(text for text, _ in axis.described())
    return replace(stored, start=start, end=end), [
        f"the {len(stored)} stored readings from {iso(start[0])} were read by another convention, "
        f"and now follow that of the files ({conventions}); results that used them may change"
    ]


def _agree(stored: Readings, fresh: Readings) -> bool:
    """Whether both have the same varying values at the same times, so that nothing is shifted."""
    _, old, new = np.intersect1d(stored.start, fresh.start, assume_unique=True, return_indices=True)
    values = fresh.values[new]
    is_same = (stored.values[old] == values) & (stored.end[old] == fresh.end[new])
    changes = np.flatnonzero(values[1:] != values[:-1])
    return len(changes) > 2 and bool((is_same[changes] & is_same[changes + 1]).mean() > 0.9)


def _on_clock(stamps: Ints, old: dt.tzinfo | None, new: dt.tzinfo | None) -> Ints:
    """Return when the clocks of zone `new` show what those of `old` did at `stamps`."""
    if old is None or new is None or old == new:
        return stamps
    wall = stamps + ZoneOffsets.of(old, stamps).at(stamps)
    return wall - ZoneOffsets.of(new, wall).before_change(wall)
