"""A Gaussian copula over slots and traces, with few enough parameters for 60 days to fit.

It is a linear model of coregionalisation. Errors are a sum of independent parts that last from
one slot to the whole horizon, and each part has its own covariance between the traces.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gridwright_solvers.arrays import Floats

_MEMORIES_HOURS = (1.0, 4.0, 16.0)
_PRIOR_DAYS = 3.0
"""Correlations between traces are drawn to zero as hard as this many days of data would."""
_ROUNDS = 150
_PENALTY = 0.01


@dataclass(frozen=True)
class Copula:
    loadings: Floats
    """By part, trace and factor. Each trace's squares sum to one."""
    count: int
    slot_hours: float

    def draw(self, draws: int, generator: np.random.Generator) -> Floats:
        """Standard normal values by trace, draw and slot."""
        traces = self.loadings.shape[1]
        total = np.zeros((traces, draws * self.count))
        for loading, root in zip(self.loadings, _roots(self.count, self.slot_hours), strict=True):
            noise = generator.standard_normal((traces * draws, len(root)))
            total += loading @ (noise @ root).reshape(traces, -1)
        return total.reshape(traces, draws, self.count)


def fit_copula(scores: Floats, slot_hours: float) -> Copula:
    """Fit to normal scores by trace, day and slot, with NaN in the gaps."""
    traces, _, count = scores.shape
    present = np.isfinite(scores)
    values = np.where(present, scores, 0)
    size = np.sqrt((values**2).sum(axis=(1, 2)) / np.maximum(present.sum(axis=(1, 2)), 1))
    products = _lagged_sums(values / np.where(size > 0, size, 1)[:, np.newaxis, np.newaxis])
    pairs = _lagged_sums(present.astype(float)).round()
    # Each doubling of the lag counts about the same, or the many long lags would decide alone.
    emphasis = 1 / (1 + np.arange(count))
    kernels = _kernels(count, slot_hours)
    total = np.maximum(pairs @ emphasis, 1)[..., np.newaxis]
    gram = (kernels * (pairs * emphasis / total)[..., np.newaxis, :]) @ kernels.T
    parts = _least_squares(gram, (products * emphasis / total) @ kernels.T)

    days = present.any(axis=2).astype(float)
    shared = (days @ days.T).min()
    parts *= np.where(np.eye(traces), 1, shared / (shared + _PRIOR_DAYS))
    parts[0] += 1e-9 * np.eye(traces)
    sizes, axes = np.linalg.eigh(parts)
    # The symmetric root is unique, whichever signs and order the eigenvectors come in.
    loadings = (axes * np.sqrt(sizes.clip(min=0))[:, np.newaxis]) @ axes.mT
    loadings /= np.sqrt((loadings**2).sum(axis=(0, 2), keepdims=True))
    return Copula(loadings, count, slot_hours)


def _kernels(count: int, slot_hours: float) -> Floats:
    """Each part's correlation by lag: none, fading, smooth, daily, and lasting."""
    hours = np.arange(count) * slot_hours
    fading = [np.exp(-hours / memory) for memory in _MEMORIES_HOURS]
    smooth = [(1 + hours / memory) * np.exp(-hours / memory) for memory in _MEMORIES_HOURS[:2]]
    daily = np.exp(-8 * np.sin(np.pi * hours / 24) ** 2)
    return np.array([hours == 0, *fading, *smooth, daily, np.ones(count)])


@lru_cache(4)
def _roots(count: int, slot_hours: float) -> list[Floats]:
    """For each part, the matrix that turns rows of white noise into its courses."""
    slots = np.arange(count)
    lags = np.abs(slots[:, np.newaxis] - slots)
    return [
        np.linalg.cholesky(kernel[lags] + 1e-8 * np.eye(count), upper=True)
        for kernel in _kernels(count, slot_hours)
    ]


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
        sizes, axes = np.linalg.eigh(fitted + excess)
        parts = (axes * sizes.clip(min=0)[:, np.newaxis]) @ axes.mT
        excess += fitted - parts
    return parts
