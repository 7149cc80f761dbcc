"""A Gaussian copula over slots and traces, with few enough parameters for 60 days to fit.

It is a linear model of coregionalisation. Errors are a sum of independent parts that last from
one slot to the whole horizon, and each part has its own covariance between the traces.
"""

import math
from dataclasses import dataclass

import numpy as np

from gridwright_solvers.arrays import Floats

_FADING_HOURS = (0.25, 1.0, 4.0, 16.0)
_SMOOTH_HOURS = (1.0, 4.0)
_PRIOR_DAYS = 3.0
"""Correlations between traces are drawn to zero as hard as this many days of data would."""
_ROUNDS = 60
_PENALTY = 0.01


@dataclass(frozen=True)
class Copula:
    parts: Floats
    """Each part's covariance between the traces. They sum to a correlation matrix."""
    count: int
    slot_hours: float

    def draw(self, draws: int, generator: np.random.Generator) -> Floats:
        """Standard normal values by trace, draw and slot.

        On a circle of twice the horizon the frequencies are independent, so a week of short slots
        needs no large matrix. The circle is whole days long, for the part that repeats daily.
        """
        length = round(48 * math.ceil(self.count * self.slot_hours / 24) / self.slot_hours)
        lags = np.minimum(np.arange(length), length - np.arange(length))
        spectra = np.fft.rfft(_kernels(lags * self.slot_hours)).real
        roots = _power(np.einsum("kf,kab->fab", spectra, self.parts), 0.5)
        noise = np.fft.rfft(generator.standard_normal((draws, len(self.parts[0]), length)))
        return np.fft.irfft((roots @ noise.T).transpose(1, 2, 0))[..., : self.count]


def fit_copula(scores: Floats, sizes: Floats, slot_hours: float) -> Copula:
    """Fit to normal scores by trace, day and slot, with NaN in the gaps, weighted by `sizes`."""
    traces, _, count = scores.shape
    present = np.isfinite(scores)
    values, sizes = (_normalised(np.where(present, each, 0)) for each in (scores * sizes, sizes))
    products, pairs = _lagged_sums(values), _lagged_sums(sizes).clip(min=0)
    # Each doubling of the lag sizes about the same, or the many long lags would decide alone.
    emphasis = 1 / (1 + np.arange(count))
    kernels = _kernels(np.arange(count, dtype=float) * slot_hours)
    total = np.maximum(pairs @ emphasis, 1e-6)[..., np.newaxis]
    gram = (kernels * (pairs * emphasis / total)[..., np.newaxis, :]) @ kernels.T
    parts = _least_squares(gram, (products * emphasis / total) @ kernels.T)

    days = present.any(axis=2).sum(axis=1)
    trust = np.sqrt(days / (days + _PRIOR_DAYS))
    parts *= np.where(np.eye(traces), 1, np.outer(trust, trust))
    parts[0] += 1e-9 * np.eye(traces)
    deviations = np.sqrt(parts.sum(axis=0).diagonal())
    return Copula(parts / np.outer(deviations, deviations), count, slot_hours)


def _kernels(hours: Floats) -> Floats:
    """Each part's correlation at these lags: none, fading, smooth, daily, and lasting."""
    fading = [np.exp(-hours / memory) for memory in _FADING_HOURS]
    smooth = [(1 + hours / memory) * np.exp(-hours / memory) for memory in _SMOOTH_HOURS]
    daily = np.exp(-8 * np.sin(np.pi * hours / 24) ** 2)
    return np.array([hours == 0, *fading, *smooth, daily, np.ones(len(hours))])


def _power(matrices: Floats, exponent: float) -> Floats:
    """Of each symmetric matrix, with any negative eigenvalue taken as zero."""
    sizes, axes = np.linalg.eigh(matrices)
    return np.asarray((axes * sizes.clip(min=0)[:, np.newaxis] ** exponent) @ axes.mT)


def _normalised(values: Floats) -> Floats:
    size = np.sqrt((values**2).sum(axis=(1, 2), keepdims=True))
    return values / np.where(size > 0, size, 1)


def _lagged_sums(values: Floats) -> Floats:
    """By trace, trace and lag: the sum of products within days, whichever of the two leads."""
    count = values.shape[2]
    spectra = np.fft.rfft(values, 2 * count)
    cross = np.einsum("adf,bdf->abf", spectra, spectra.conj()).real
    return np.fft.irfft(cross, 2 * count)[..., :count]


def _least_squares(gram: Floats, moments: Floats) -> Floats:
    """The covariance of each part, by ADMM: fit each pair of traces, then make each part valid."""
    inverse = np.linalg.inv(gram + _PENALTY * np.eye(gram.shape[-1]))
    moments = np.moveaxis(moments, -1, 0)
    parts, excess = np.zeros(moments.shape), np.zeros(moments.shape)
    for _ in range(_ROUNDS):
        fitted = np.einsum("abkl,lab->kab", inverse, moments + _PENALTY * (parts - excess))
        parts = _power(fitted + excess, 1)
        excess += fitted - parts
    return parts
