"""Regressors from drivers: other traces, such as a weather forecast or a published price."""

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.lags import last_hours_terms
from gridwright_solvers.forecasting.past_days import HalfLife, PastDays, or_zero, ratio
from gridwright_solvers.forecasting.regression import Regressor
from gridwright_solvers.site.keys import Dimension

# The quantiles of a driver at which the response to it can bend. Those of a wind speed run from
# cut-in to rated speed, which lie in the upper part of a site's speeds.
_KNOTS = {Dimension.SPEED: (0.2, 0.4, 0.6, 0.75, 0.88, 0.96), Dimension.PRICE: ()}
_DEFAULT_KNOTS = (0.25, 0.5, 0.75)
_THERMAL_LAGS_HOURS = (6, 24)


def ahead_terms(past: PastDays, driver: Floats, dimension: Dimension) -> list[Regressor]:
    """Return the regressors of a driver that is known for the forecast day itself.

    The response is piecewise linear, with knots at quantiles of the driver, so it can follow a
    power curve or heating that stops in mild weather. Each piece enters as a deviation from its
    own usual profile, because the profile of the target, `past`, already reflects usual weather.
    """
    aligned = past.with_values(driver)
    observed = driver[aligned.known_next]
    if not len(observed):
        return []
    low, high = observed.min(), observed.max()
    # Do not extrapolate far beyond the range that the fit has seen.
    driver = np.clip(driver, low - (high - low) / 4, high + (high - low) / 4)
    knots = np.quantile(observed[:: past.slots_in(1)], _KNOTS.get(dimension, _DEFAULT_KNOTS))
    pieces = [np.maximum(driver - knot, 0) for knot in knots]
    pieces.append(neighbour_mean(driver, past.slots_in(1)))
    if dimension is Dimension.TEMPERATURE:
        pieces += [_trailing_mean(driver, past.slots_in(hours)) for hours in _THERMAL_LAGS_HOURS]

    usual = aligned.profile(HalfLife.USUAL)
    deviations = [piece - past.with_values(piece).profile(HalfLife.USUAL) for piece in pieces]
    # Lagged terms let the fit discount what the driver explains of the target's last hours.
    return [Regressor(driver - usual), *map(Regressor, deviations), *lagged_terms(aligned, usual)]


def lagged_terms(driver: PastDays, usual: Floats) -> list[Regressor]:
    """Return the regressors of a driver that is known only up to some time before the day."""
    deviation = driver.latest() - usual
    return [Regressor(deviation), *last_hours_terms(driver, deviation, (1, 24))]


def neighbour_mean(values: Floats, slots: int) -> Floats:
    """Average the values `slots` earlier and later, since weather forecasts can be an hour off."""
    columns = np.arange(values.shape[1])
    before, after = (values.take(columns + by, axis=1, mode="clip") for by in (-slots, slots))
    return (before + after) / 2


def _trailing_mean(values: Floats, slots: int) -> Floats:
    """Return the mean over the last `slots` slots, across midnight and skipping NaN."""
    sums = np.cumsum([or_zero(values).ravel(), np.isfinite(values).ravel() * 1.0], axis=1)
    sums[:, slots:] = sums[:, slots:] - sums[:, :-slots]
    return ratio(sums[0], sums[1]).reshape(values.shape)
