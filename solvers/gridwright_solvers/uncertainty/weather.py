"""Fits distributions to a site's wind speed and irradiance, over the days before the gate."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.site import ONE_DAY
from gridwright_solvers.site.keys import Dimension
from gridwright_solvers.site.sun import sun_over
from gridwright_solvers.uncertainty.clearness import (
    ClearnessDistribution,
    clearness_index,
    fit_clearness,
)
from gridwright_solvers.uncertainty.weibull import WeibullWind, fit_weibull


@dataclass(frozen=True)
class WeatherFit:
    """The distribution of one weather trace, and the samples that it was fitted to."""

    trace: str
    distribution: WeibullWind | ClearnessDistribution
    samples: Floats
    """Wind speeds in m/s, or clearness indices."""


def weather_fits(forecasts: SiteForecasts, day: dt.date, window_days: int) -> Iterator[WeatherFit]:
    """Yield a fit for each trace of wind speed or irradiance that has enough values."""
    location = forecasts.site.location
    slots = forecasts.calendar.slots(day - window_days * ONE_DAY, day - ONE_DAY)
    for trace, series in forecasts.known_at_gate(day).series.items():
        fitted: WeibullWind | ClearnessDistribution | None = None
        samples = series.over(slots)
        if series.dimension is Dimension.SPEED:
            fitted = fit_weibull(samples)
        elif series.dimension is Dimension.IRRADIANCE and location is not None:
            samples = clearness_index(samples, sun_over(location, slots))
            fitted = fit_clearness(samples)
        if fitted is not None:
            yield WeatherFit(trace, fitted, samples[np.isfinite(samples)])
