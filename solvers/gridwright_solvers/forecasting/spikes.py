"""Separates a short spike or dip just before the gate from a change of level.

The regression leans on the last hours before the gate. Its weights are fitted to ordinary days, so
an event without precedent, such as a visitor's car charging, would be carried into all of tomorrow.
"""

from dataclasses import replace

import numpy as np

from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.forecasting.past_days import PastDays, or_zero, ratio

_REFERENCE_DAYS = 56
_MIN_REFERENCE_DAYS = 2
_MAX_HOURS = 8
_MARGIN = 3.0
"""How far beyond all precedent a spike lies, in mean absolute residuals."""
_LESSER_SHARE = 0.1
"""Values that stand out by less than this share of the largest spike do not add to its length."""


def without_spikes(past: PastDays, days_off: Flags | None) -> PastDays:
    """Replace the spikes and dips of the newest 24 hours by the level around them.

        deviation = value - mean at that time of day, on earlier days of the same kind
        residual  = deviation - median deviation of its 24 hours

    A value is a spike if its residual lies well outside those at the same time of day in the eight
    weeks before. If such values add up to more than eight hours, they are a change and are kept.
    `days_off` flags the rows of one kind; without it, all days are alike.
    """
    width = past.width
    end = (len(past.values) - 1 - past.lead_days) * width + past.newest_column + 1
    days = min(end // width - 1, _REFERENCE_DAYS)
    if days < _MIN_REFERENCE_DAYS:
        return past
    # Rows of 24 hours, of which the last ends with the newest value.
    cells = np.arange(end - (days + 1) * width, end).reshape(-1, width)
    values = past.values.take(cells)
    off = np.zeros(cells.shape, dtype=bool) if days_off is None else days_off[cells // width]
    usual = _usual(values, off)
    deviation = values - usual
    levels = np.median(or_zero(deviation), axis=1)
    earlier = deviation[:-1] - levels[:-1, None]
    if np.count_nonzero(present := np.isfinite(earlier)) < _MIN_REFERENCE_DAYS * width:
        return past

    margin = _MARGIN * np.abs(earlier[present]).mean() + 1e-9 * np.nanmax(np.abs(values))
    # After a change of level the older hours stand out from their day, but not from the day before.
    above = deviation[-1] - levels[-2:].max() - np.fmax.reduce(earlier)
    below = np.fmin.reduce(earlier) - deviation[-1] + levels[-2:].min()
    excess = or_zero(np.maximum(above, below))
    spikes = excess > max(margin, _LESSER_SHARE * excess.max())
    ordinary = np.flatnonzero(np.isfinite(deviation[-1]) & ~spikes)
    if not 0 < np.count_nonzero(spikes) <= past.slots_in(_MAX_HOURS) or not len(ordinary):
        return past
    level = np.interp(np.flatnonzero(spikes), ordinary, deviation[-1, ordinary])
    mended = past.values.copy()
    seen = np.nanmin(values), np.nanmax(values)
    mended.put(cells[-1, spikes], np.clip(usual[-1, spikes] + level, *seen))
    return replace(past, values=mended)


def _usual(values: Floats, off: Flags) -> Floats:
    """Return, for each cell, the mean of its column and kind over all rows but the last."""
    present = np.isfinite(values[:-1])

    def mean(counted: Flags) -> Floats:
        return ratio(values[:-1].sum(axis=0, where=counted), counted.sum(axis=0) * 1.0)

    by_kind = np.where(off, mean(present & off[:-1]), mean(present & ~off[:-1]))
    return np.where(np.isnan(by_kind), mean(present), by_kind)
