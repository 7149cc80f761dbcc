"""A Gaussian copula over slots and traces, with few enough parameters for 60 days to fit.

It is a linear model of coregionalisation. The normal scores z of the errors are a sum of
independent components, which last from one slot to the whole horizon:

    cov(z[a, t], z[b, t + lag]) = sum over k of B[k][a, b] * rho[k](lag)

`a` and `b` are traces. The kernels `rho` are fixed functions of the lag (see `_kernels`). Each
`B[k]` is a positive semidefinite matrix, fitted by least squares to the lagged covariances of past
scores.
"""

import math
from dataclasses import dataclass

import numpy as np

from gridwright_solvers.arrays import Floats

_EXPONENTIAL_HOURS = (0.25, 1.0, 4.0, 16.0)
_SMOOTH_HOURS = (1.0, 4.0)
_PRIOR_DAYS = 3.0
"""Correlations between traces are shrunk towards zero, as if by this many days of data."""
_ADMM_ITERATIONS = 60
_ADMM_PENALTY = 0.01


@dataclass(frozen=True)
class GaussianCopula:
    """A fitted copula over `count` slots of `slot_hours` each."""

    covariances: Floats
    """`B`, by component, trace and trace. The components sum to a correlation matrix."""
    count: int
    slot_hours: float

    def draw(self, draws: int, generator: np.random.Generator) -> Floats:
        """Return correlated standard normal values, by trace, draw and slot.

        This is circulant embedding. On a circle of twice the horizon the Fourier frequencies are
        independent, so a week of short slots needs no large matrix. The circle is a whole number
        of days long, as the daily kernel requires.
        """
        length = round(48 * math.ceil(self.count * self.slot_hours / 24) / self.slot_hours)
        lags = np.minimum(np.arange(length), length - np.arange(length))
        spectra = np.fft.rfft(_kernels(lags * self.slot_hours)).real
        roots = _matrix_power(np.einsum("kf,kab->fab", spectra, self.covariances), 0.5)
        noise = np.fft.rfft(generator.standard_normal((draws, len(self.covariances[0]), length)))
        return np.fft.irfft((roots @ noise.T).transpose(1, 2, 0))[..., : self.count]


def fit_copula(scores: Floats, sizes: Floats, slot_hours: float) -> GaussianCopula:
    """Fit to normal scores by trace, day and slot, with NaN in the gaps, weighted by `sizes`."""
    traces, _, count = scores.shape
    present = np.isfinite(scores)
    values, sizes = (_normalised(np.where(present, each, 0)) for each in (scores * sizes, sizes))
    products, pairs = _lagged_sums(values), _lagged_sums(sizes).clip(min=0)
    # Give each doubling of the lag about equal weight, or the many long lags would dominate.
    lag_weights = 1 / (1 + np.arange(count))
    kernels = _kernels(np.arange(count, dtype=float) * slot_hours)
    total = np.maximum(pairs @ lag_weights, 1e-6)[..., np.newaxis]
    gram = (kernels * (pairs * lag_weights / total)[..., np.newaxis, :]) @ kernels.T
    parts = _least_squares(gram, (products * lag_weights / total) @ kernels.T)

    days = present.any(axis=2).sum(axis=1)
    shrink = np.sqrt(days / (days + _PRIOR_DAYS))
    parts *= np.where(np.eye(traces), 1, np.outer(shrink, shrink))
    parts[0] += 1e-9 * np.eye(traces)
    deviations = np.sqrt(parts.sum(axis=0).diagonal())
    return GaussianCopula(parts / np.outer(deviations, deviations), count, slot_hours)


def _kernels(hours: Floats) -> Floats:
    """Return each component's correlation at lags of `hours`.

    The components are white noise, exponential decays, smooth (Matern 3/2) decays, a daily cycle
    and a constant.
    """
    exponential = [np.exp(-hours / scale) for scale in _EXPONENTIAL_HOURS]
    smooth = [(1 + hours / scale) * np.exp(-hours / scale) for scale in _SMOOTH_HOURS]
    daily = np.exp(-8 * np.sin(np.pi * hours / 24) ** 2)
    return np.array([hours == 0, *exponential, *smooth, daily, np.ones(len(hours))])


def _matrix_power(matrices: Floats, exponent: float) -> Floats:
    """Raise each symmetric matrix to a power, with any negative eigenvalue taken as zero."""
    values, vectors = np.linalg.eigh(matrices)
    return np.asarray((vectors * values.clip(min=0)[:, np.newaxis] ** exponent) @ vectors.mT)


def _normalised(values: Floats) -> Floats:
    """Scale each trace's values to a Euclidean norm of 1."""
    size = np.sqrt((values**2).sum(axis=(1, 2), keepdims=True))
    return values / np.where(size > 0, size, 1)


def _lagged_sums(values: Floats) -> Floats:
    """Return sums of lagged products within days, by trace, trace and lag, made symmetric."""
    count = values.shape[2]
    spectra = np.fft.rfft(values, 2 * count)
    cross = np.einsum("adf,bdf->abf", spectra, spectra.conj()).real
    return np.fft.irfft(cross, 2 * count)[..., :count]


def _least_squares(gram: Floats, moments: Floats) -> Floats:
    """Solve for `B` by ADMM, given the normal equations of each pair of traces.

    Each iteration fits the pairs separately, then projects each `B[k]` on the positive
    semidefinite matrices.
    """
    inverse = np.linalg.inv(gram + _ADMM_PENALTY * np.eye(gram.shape[-1]))
    moments = np.moveaxis(moments, -1, 0)
    parts, dual = np.zeros(moments.shape), np.zeros(moments.shape)
    for _ in range(_ADMM_ITERATIONS):
        fitted = np.einsum("abkl,lab->kab", inverse, moments + _ADMM_PENALTY * (parts - dual))
        parts = _matrix_power(fitted + dual, 1)
        dual += fitted - parts
    return parts
