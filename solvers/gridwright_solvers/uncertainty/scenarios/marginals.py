"""The law of a trace in each slot, given its forecast, from past errors at the same lead."""

from dataclasses import dataclass

import numpy as np

from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.forecasting import ForecastTarget
from gridwright_solvers.forecasting.spread import LEAST_DAYS, Record, spread_of
from gridwright_solvers.site.keys import Role, Varies
from gridwright_solvers.uncertainty.scenarios.bounds import bounds_of
from gridwright_solvers.uncertainty.scenarios.track import Track

LEVELS = (np.arange(200) + 0.5) / 200
"""A law is its quantiles at these levels, so nothing rarer than 1 in 400 moves its mean."""
_LEAST_ERRORS = 20
_USUAL_SHARE = 0.95
"""Larger errors than this share of them are spikes, which say little of their hour or week."""
_DIM_SHARE = 0.3
_BANDS = np.linspace(0, 1, 9)
_BAND_SHARE = 0.2
"""A band of forecast levels reaches this share of the errors to either side of its centre."""


@dataclass(frozen=True)
class Marginal:
    quantiles: Floats
    """A row for each of `LEVELS`, and a column for each slot."""
    normal_scores: Floats
    """Each past error's place in its own law, as a standard normal value; NaN without one."""
    sizes: Floats
    """How much each of those counts: the usual size of its error, where that depends on level."""
    lacks_history: bool = False
    """Some slots that are not known follow the forecast, for want of past errors."""

    @property
    def varies(self) -> bool:
        return bool((self.quantiles[-1] > self.quantiles[0]).any())

    def at(self, levels: Floats) -> Floats:
        """The values at `levels`, which has a column for each slot."""
        place = np.clip(levels * len(LEVELS) - 0.5, 0, len(LEVELS) - 1)
        below = np.minimum(place.astype(np.int64), len(LEVELS) - 2)
        low, high = (np.take_along_axis(self.quantiles, below + up, axis=0) for up in (0, 1))
        return np.minimum(low + (place - below) * (high - low), high)


def marginal_of(track: Track, subject: ForecastTarget, key: Varies) -> Marginal:
    forecast, lead = track.forecast[-1], track.sheet.lead
    quantiles = np.tile(forecast, (len(LEVELS), 1))
    scores, sizes = np.full(lead.shape, np.nan), np.ones(lead.shape)
    if not len(track.seen):
        return Marginal(quantiles, scores[:-1], sizes[:-1], lacks_history=True)
    low, high = bounds_of(track, subject, key)
    rooms = track.forecast - low, high - track.forecast
    errors = track.actual - track.forecast
    # Rounding in the forecast of a constant is no uncertainty.
    errors[np.abs(errors) <= 1e-9 * np.abs(track.forecast)] = 0
    lacks_history = False
    for each in np.unique(lead[-1, ~track.published[-1]]):
        slots = (lead[-1] == each) & ~track.published[-1]
        past = (lead == each) & np.isfinite(errors)
        if not _is_enough(past):
            lacks_history = True
        elif subject.role in (Role.DEMAND, Role.PRICE):
            offsets, scores[past] = _by_hour(track, errors, past, slots)
            quantiles[:, slots] += offsets
        else:
            for alike, its_slots in _by_light(high - low, past, slots):
                offsets, scores[alike], sizes[alike] = _by_level(rooms, errors, alike, its_slots)
                quantiles[:, its_slots] += offsets
    return Marginal(np.clip(quantiles, low[-1], high[-1]), scores[:-1], sizes[:-1], lacks_history)


def _is_enough(past: Flags) -> bool:
    return bool(past.any(axis=1).sum() >= LEAST_DAYS and past.sum() >= _LEAST_ERRORS)


def _by_hour(track: Track, errors: Floats, past: Flags, slots: Flags) -> tuple[Floats, Floats]:
    """Loads and prices: one shape of error for all hours, at each hour's present size."""
    # What only one day has shown, a spike or a faulty meter, would move the mean for two months.
    by_day = np.where(past, errors, 0)
    lowest, highest = np.sort(by_day.min(axis=1))[1], np.sort(by_day.max(axis=1))[-2]
    values, hour = errors[past].clip(lowest, highest), track.sheet.hour
    if not values.any():
        return np.zeros((len(LEVELS), 1)), np.full(len(values), np.nan)
    most = np.quantile(np.abs(values[values != 0]), _USUAL_SHARE)
    tamed = np.clip(values, -most, most)
    spread = spread_of(Record(tamed, hour[past], np.nonzero(past)[0], len(past) - 1))
    scores = spread.scores * np.maximum(np.abs(values) / most, 1)
    ordered = np.sort(scores)
    offsets = np.outer(_quantiles(ordered), spread.hourly_scale[hour[-1, slots]])
    return offsets, _normal_scores(scores, ordered)


def _by_light(width: Floats, past: Flags, slots: Flags) -> list[tuple[Flags, Flags]]:
    """Past cells and the slots that they speak for. Twilight errs unlike the middle of the day."""
    past = past & (width > 0)
    dim = width < _DIM_SHARE * np.nan_to_num(width).max(axis=1, keepdims=True)
    if _is_enough(past & dim) and _is_enough(past & ~dim):
        return [(past & dim, slots & dim[-1]), (past & ~dim, slots & ~dim[-1])]
    return [(past, slots)] if past.any() else []


def _by_level(
    rooms: tuple[Floats, Floats], errors: Floats, past: Flags, slots: Flags
) -> tuple[Floats, Floats, Floats]:
    """Bounded traces: errors as shares of the room to the bound, at forecasts of a like level.

    A calm is -1 and rated power is 1 whatever was forecast, so masses at the bounds stay there.
    """
    below, above = rooms
    level = below / np.where(below + above > 0, below + above, 1)
    room = np.where(errors < 0, below, above)[past]
    shares = np.clip(errors[past] / np.where(room > 0, room, np.inf), -1, 1)
    levels = level[past]
    starts, ends = (
        np.quantile(levels, np.clip(_BANDS + side, 0, 1), method="nearest")
        for side in (-_BAND_SHARE, _BAND_SHARE)
    )
    bands = [(start <= levels) & (levels <= end) for start, end in zip(starts, ends, strict=True)]
    centres = np.array([np.median(levels[band]) for band in bands])
    nearest = np.abs(levels[:, np.newaxis] - centres).argmin(axis=1)
    scores, table = np.empty(len(shares)), np.empty((len(LEVELS), len(bands)))
    for index, band in enumerate(bands):
        ordered = np.sort(shares[band])
        scores[nearest == index] = _normal_scores(shares[nearest == index], ordered)
        table[:, index] = _quantiles(ordered)
    mix = np.array([np.interp(level[-1, slots], centres, unit) for unit in np.eye(len(bands))])
    drawn = table @ mix
    down, up = (np.maximum(sign * table, 0).mean(axis=0)[nearest] for sign in (-1, 1))
    sizes = down * below[past] + up * above[past]
    return drawn * np.where(drawn < 0, below[-1, slots], above[-1, slots]), scores, sizes


def _quantiles(ordered: Floats) -> Floats:
    return np.asarray(np.interp(LEVELS * len(ordered), np.arange(len(ordered)) + 0.5, ordered))


def _normal_scores(values: Floats, ordered: Floats) -> Floats:
    """By rank among `ordered`; equal values share their middle rank."""
    from scipy.special import ndtri

    ranks = np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")
    return np.asarray(ndtri((ranks + 1) / (2 * len(ordered) + 2)))
