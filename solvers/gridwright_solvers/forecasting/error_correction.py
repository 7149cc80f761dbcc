"""Predicts the coming errors of a day-ahead forecast from its latest ones.

At the start of slot t, the expected error k slots later is

    e[t + k] = size[t + k] * sum over j of b[k, j] * recent[j]  +  c[k] * e[t + k - one day]

    e          the measured value less its day-ahead forecast
    size       the usual size of an error at that hour of the day
    recent[j]  the sum of the errors before t over the sum of their sizes, both with weights that
               halve in `HALF_LIVES_HOURS[j]`
    b, c       fitted to the past errors by ridge regression, at a few leads k, and interpolated

Through `size`, a dull morning lowers the PV forecast for noon by more than it missed at dawn. A
missing value has no weight, so the correction fades while a meter is silent.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.error_scale import PastValues, expected_sizes
from gridwright_solvers.forecasting.past_days import Indices

HALF_LIVES_HOURS = (0.25, 2.0, 12.0)
MEMORY_DAYS = 2
"""Errors that are older than this do not enter `recent`."""
_FITTED_LEADS = 12
_PRIOR_DAYS = 3.0
"""The ridge is as strong as this many days of data."""
_PRIOR_HOURS = 3.0
"""Without data, an error is expected to fade by the factor e in this time."""
_LEAST_SIZE_SHARE = 0.1
"""Added to the sum of sizes, as a share of its usual value, so that dawn does not count as noon."""


@dataclass(frozen=True)
class ErrorCorrection:
    """The fitted model of one series, for leads up to the length of `weights`."""

    slot_hours: float
    size: Floats
    """By hour of the day."""
    weights: Floats
    """`b` and then `c`, by lead."""
    remaining: Floats
    """By lead, the size of the errors that the correction leaves, as a share of their own."""

    @classmethod
    def fit(cls, errors: PastValues, slot_hours: float, leads: int) -> "ErrorCorrection":
        """Fit the model to `errors`, which has every slot of its days, with NaN in the gaps."""
        known = errors.known()
        size = expected_sizes(known)[0] if known.values.any() else np.ones(24)
        fitted = np.unique(np.geomspace(1, leads, _FITTED_LEADS).round().astype(int)) - 1
        prior = np.zeros((len(fitted), len(HALF_LIVES_HOURS) + 1))
        prior[:, 0] = np.exp(-(fitted + 1) * slot_hours / _PRIOR_HOURS)
        model = cls(slot_hours, size, prior, np.ones(len(fitted)))

        origins = np.arange(0, len(errors.values), round(1 / slot_hours))
        actual = np.append(errors.values, np.full(leads, np.nan))[origins[:, np.newaxis] + fitted]
        usable, actual = np.isfinite(actual).T, np.nan_to_num(actual).T
        design = model._design(errors.values, errors.hour, origins, fitted).transpose(1, 0, 2)
        design = design * usable[..., np.newaxis]
        ridge = 24 * _PRIOR_DAYS * (size**2).mean()
        gram = design.mT @ design + ridge * np.eye(prior.shape[1])
        moments = design.mT @ actual[..., np.newaxis] + ridge * prior[..., np.newaxis]
        weights = np.linalg.solve(gram, moments)
        left, whole = ((actual - (design @ weights)[..., 0]) ** 2).sum(1), (actual**2).sum(1)
        remaining = np.sqrt((left + ridge) / (whole + ridge)).clip(max=1)

        def by_lead(values: Floats) -> Floats:
            return np.interp(np.arange(leads), fitted, values)

        weights = np.column_stack([by_lead(each) for each in weights[..., 0].T])
        return replace(model, weights=weights, remaining=by_lead(remaining))

    def expected(self, errors: Floats, hours: Indices, origins: Indices, count: int) -> Floats:
        """Return the expected errors of `count` slots from each of `origins`, by origin and lead.

        `errors` and `hours` are by slot. Only the errors before an origin count for it.
        """
        design = self._design(errors, hours, origins, np.arange(count))
        return np.asarray((design * self.weights[:count]).sum(axis=-1))

    def _design(self, errors: Floats, hours: Indices, origins: Indices, leads: Indices) -> Floats:
        """Return the regressors by origin, lead and weight."""
        day, decay = round(24 / self.slot_hours), _decay(self.slot_hours)
        sizes, memory = self.size[hours], len(decay)
        padded = np.zeros((2, memory + len(errors)))
        np.copyto(padded[:, memory:], [errors, sizes], where=np.isfinite(errors))
        sums, size_sums = sliding_window_view(padded, memory, axis=1)[:, origins] @ decay
        recent = sums / (size_sums + _LEAST_SIZE_SHARE * self.size.mean())
        targets = origins[:, np.newaxis] + leads
        day_before = padded[0].take(memory + targets - day, mode="clip") * (leads < day)
        scaled = sizes.take(targets, mode="clip")[..., np.newaxis] * recent[:, np.newaxis]
        return np.dstack([scaled, day_before])


@lru_cache(maxsize=4)
def _decay(slot_hours: float) -> Floats:
    """Return the weights of the slots before an origin, oldest first, for each half-life."""
    age_hours = slot_hours * np.arange(round(24 * MEMORY_DAYS / slot_hours))[::-1]
    weights = 0.5 ** (age_hours[:, np.newaxis] / HALF_LIVES_HOURS)
    return np.asarray(weights / weights.sum(axis=0))
