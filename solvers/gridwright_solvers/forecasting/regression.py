"""The one fit behind every learned forecast: a robust ridge regression, pooled over the day."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.forecasting.past import Indices

LEAST_DAYS = 5
_HALF_LIFE_DAYS = 150.0
_PRIOR_DAYS = 2.0
_PASSES = 2
_MOST_CELLS = 3000


@dataclass(frozen=True)
class Term:
    """A possible correction to the base forecast, by day and time of day, in the target's unit."""

    values: Floats
    """One column stands for the whole day. NaN means no correction."""
    prior: float = 0.0
    """The weight that it has before the data speak."""
    shape: Floats | None = None
    """A factor on it by time of day."""


def regress(target: Floats, base: Floats, terms: Sequence[Term]) -> Floats | None:
    """Predict the last row of `target`, or return None if too few rows can teach anything.

    Huber weights keep spikes and faults from steering the fit. The ridge pulls each weight to its
    prior as hard as `_PRIOR_DAYS` of data would, so a short history stays near a sound default.
    """
    days, width = target.shape
    missed = (target - base).ravel()
    usable = np.isfinite(missed)
    if (count := int(np.count_nonzero(usable))) < LEAST_DAYS * width:
        return None
    cells = _thinned(usable, count, width)
    design = _design(terms, np.append(cells, np.arange((days - 1) * width, days * width)), width)
    train, ahead = design[:, : len(cells)], design[:, len(cells) :]
    priors = np.array([term.prior for term in terms])
    missed = missed[cells] - priors @ train
    rows = cells // width
    recency = np.exp2((rows - rows[-1]) / _HALF_LIFE_DAYS)
    cells_a_day, total = len(cells) * width / count, recency.sum()

    change = np.zeros(len(terms))
    for later_pass in range(_PASSES):
        size = np.abs(missed - change @ train if later_pass else missed)
        typical = size @ recency / total
        if typical < 1e-9:
            break
        weights = recency * typical / np.maximum(size, typical)
        ridge = _PRIOR_DAYS * cells_a_day * (weights @ size**2) / total
        root = np.sqrt(weights)
        weighted = train * root
        gram = weighted @ weighted.T
        # The trace's share keeps the system solvable when the terms fit exactly and repeat.
        gram += (ridge + 1e-12 * np.trace(gram)) * np.eye(len(terms))
        change = np.linalg.solve(gram, weighted @ (missed * root))
    forecast: Floats = base[-1] + (priors + change) @ ahead
    return forecast


def _thinned(usable: Flags, count: int, width: int) -> Indices:
    """Neighbouring slots teach the same lesson, so a long history is sampled, in rotation."""
    chosen = usable & _rotation(len(usable), width, math.ceil(count / _MOST_CELLS))
    return np.flatnonzero(chosen if chosen.any() else usable)


@lru_cache(maxsize=8)
def _rotation(size: int, width: int, stride: int) -> Flags:
    rows, columns = np.divmod(np.arange(size), width)
    return np.asarray((rows + columns) % stride == 0)


def _design(terms: Sequence[Term], cells: Indices, width: int) -> Floats:
    rows, columns = np.divmod(cells, width)
    design = np.empty((len(terms), len(cells)))
    for line, term in zip(design, terms, strict=True):
        # Only in this mode does NumPy write straight to `out`.
        term.values.take(rows if term.values.shape[1] == 1 else cells, out=line, mode="clip")
        if term.shape is not None:
            line *= term.shape.take(columns, mode="clip")
    design[np.isnan(design)] = 0.0
    return design
