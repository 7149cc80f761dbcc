"""How low and how high a trace can be in each cell of its track."""

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting import ForecastTarget
from gridwright_solvers.forecasting.scale import plausible_range
from gridwright_solvers.site.keys import Varies
from gridwright_solvers.site.sun import sun_over
from gridwright_solvers.uncertainty.scenarios.track import Track

_TWILIGHT_SHARE = 0.05
"""Added to the clear sky, so that a yield at dawn is not the ratio of two tiny numbers."""


def bounds_of(track: Track, subject: ForecastTarget, key: Varies) -> tuple[Floats, Floats]:
    """What the trace has shown and its key allows, widened to take in the forecast."""
    low, high = np.clip(plausible_range(track.seen, subject), key.least, key.most)
    ceiling = np.minimum(_clear_sky(track, subject), high) if subject.is_solar else high
    return np.minimum(low, track.forecast), np.maximum(ceiling, track.forecast)


def _clear_sky(track: Track, subject: ForecastTarget) -> Floats:
    """The light of a clear sky, times the best yield that each time of day has had from it."""
    span = track.sheet.span
    light = np.ones(len(span))
    if subject.location is not None:
        clear = sun_over(subject.location, span).clear_sky_w_m2
        light = np.where(clear > 0, clear + _TWILIGHT_SHARE * clear.max(), 0)
    time_of_day = np.arange(len(span)) % (1440 // span.step_minutes)
    best = np.zeros(time_of_day.max() + 1)
    np.fmax.at(best, time_of_day, track.measured / np.where(light > 0, light, np.nan))
    ceiling: Floats = (light * best[time_of_day])[track.sheet.cells]
    return ceiling
