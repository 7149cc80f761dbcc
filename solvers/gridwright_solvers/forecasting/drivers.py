"""What other traces say of a day: a weather forecast, a published price, this morning's cold."""

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.lags import last_hours_terms
from gridwright_solvers.forecasting.past import (
    USUAL_HALF_LIFE_DAYS,
    Past,
    or_zero,
    ratio,
)
from gridwright_solvers.forecasting.regression import Term
from gridwright_solvers.site.keys import Dimension

_BENDS = {
    # From cut-in to rated speed, which lie in the upper part of what a site sees.
    Dimension.SPEED: (0.2, 0.4, 0.6, 0.75, 0.88, 0.96),
    Dimension.PRICE: (),
}
_OTHER_BENDS = (0.25, 0.5, 0.75)
_THERMAL_LAGS_HOURS = (6, 24)


def ahead_terms(subject: Past, driver: Floats, dimension: Dimension) -> list[Term]:
    """Terms for a driver that is known for the day itself.

    The response is piecewise linear, with bends at quantiles of the driver, so it can follow a
    power curve or heating that stops in mild weather. Each piece enters as a departure from its
    own usual profile, because the subject's profile already holds the usual weather.
    """
    beside = subject.with_values(driver)
    seen = driver[beside.settled]
    if not len(seen):
        return []
    low, high = seen.min(), seen.max()
    # The fit has no evidence for what happens far outside the weather that it has seen.
    driver = np.clip(driver, low - (high - low) / 4, high + (high - low) / 4)
    bends = np.quantile(seen[:: subject.slots_in(1)], _BENDS.get(dimension, _OTHER_BENDS))
    pieces = [np.maximum(driver - bend, 0) for bend in bends]
    pieces.append(neighbours(driver, subject.slots_in(1)))
    if dimension is Dimension.TEMPERATURE:
        pieces += [_trailing(driver, subject.slots_in(hours)) for hours in _THERMAL_LAGS_HOURS]

    usual = beside.profile(USUAL_HALF_LIFE_DAYS)
    departures = [driver - usual]
    departures += [p - subject.with_values(p).profile(USUAL_HALF_LIFE_DAYS) for p in pieces]
    # These let the fit discount the part of the subject's last hours that the driver explains.
    return [*map(Term, departures), *behind_terms(beside, usual)]


def behind_terms(driver: Past, usual: Floats) -> list[Term]:
    """Terms for a driver that is known only up to some time before the day."""
    departure = driver.latest() - usual
    return [Term(departure), *last_hours_terms(driver, departure, (1, 24))]


def neighbours(values: Floats, slots: int) -> Floats:
    """The mean of the values `slots` before and after: weather forecasts miss by an hour or so."""
    columns = np.arange(values.shape[1])
    before, after = (values.take(columns + by, axis=1, mode="clip") for by in (-slots, slots))
    return (before + after) / 2


def _trailing(values: Floats, slots: int) -> Floats:
    sums = np.cumsum([or_zero(values).ravel(), np.isfinite(values).ravel() * 1.0], axis=1)
    sums[:, slots:] = sums[:, slots:] - sums[:, :-slots]
    return ratio(sums[0], sums[1]).reshape(values.shape)
