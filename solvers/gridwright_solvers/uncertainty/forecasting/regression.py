"""The one fit behind every learned forecast: a robust ridge regression, pooled over the day."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.uncertainty.forecasting.past import Indices, or_zero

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
    usable = np.flatnonzero(np.isfinite(missed))
    if len(usable) < LEAST_DAYS * width:
        return None
    cells = _thinned(usable, width)
    design = _design(terms, np.append(cells, np.arange((days - 1) * width, days * width)), width)
    train, ahead = design[:, : len(cells)], design[:, len(cells) :]
    priors = np.array([term.prior for term in terms])
    missed = missed[cells] - priors @ train
    age_days = cells[-1] // width - cells // width
    recency = np.exp2(-age_days / _HALF_LIFE_DAYS)
    cells_a_day = len(cells) * width / len(usable)

    change, residuals = np.zeros(len(terms)), missed
    for _ in range(_PASSES):
        size = np.abs(residuals)
        typical = size @ recency / recency.sum()
        if typical < 1e-9:
            break
        weights = recency * typical / np.maximum(size, typical)
        ridge = _PRIOR_DAYS * cells_a_day * (weights @ size**2) / recency.sum()
        root = np.sqrt(weights)
        weighted = train * root
        gram = weighted @ weighted.T
        # The trace's share keeps the system solvable when the terms fit exactly and repeat.
        gram += (ridge + 1e-12 * np.trace(gram)) * np.eye(len(terms))
        change = np.linalg.solve(gram, weighted @ (missed * root))
        residuals = missed - change @ train
    forecast: Floats = base[-1] + (priors + change) @ ahead
    return forecast


def _thinned(cells: Indices, width: int) -> Indices:
    """Neighbouring slots teach the same lesson, so a long history is sampled, in rotation."""
    stride = math.ceil(len(cells) / _MOST_CELLS)
    chosen: Indices = cells[(cells // width + cells % width) % stride == 0]
    return chosen if len(chosen) else cells


def _design(terms: Sequence[Term], cells: Indices, width: int) -> Floats:
    rows, columns = np.divmod(cells, width)
    design = np.empty((len(terms), len(cells)))
    for line, term in zip(design, terms, strict=True):
        line[:] = or_zero(term.values.take(rows if term.values.shape[1] == 1 else cells))
        if term.shape is not None:
            line *= term.shape.take(columns)
    return design
