"""Few scenarios in place of many."""

import numpy as np
from numpy.typing import NDArray

from gridwright_solvers.arrays import Floats

_ROUNDS = 30
_DURATIONS_HOURS = (24, 6, 1)


def forward_selection(
    points: Floats, weights: Floats, count: int
) -> tuple[NDArray[np.int64], Floats]:
    """The rows of `points` to keep, and their weights: Heitsch and Roemisch's forward selection.

    Each step keeps the point that most lowers the mean Euclidean distance to the nearest kept one.
    Every point then gives its weight to that one. Equal points are kept once.
    """
    centred = points - points.mean(axis=0)
    squares = (centred**2).sum(axis=1)
    distances = squares[:, np.newaxis] + squares - 2 * (centred @ centred.T)
    distances = np.sqrt(np.where(distances > 1e-12 * squares.max(), distances, 0))
    kept: list[int] = []
    nearest = np.full(len(points), np.inf)
    while len(kept) < count and nearest.any():
        remaining = np.minimum(distances, nearest) @ weights
        kept.append(int(np.where(nearest > 0, remaining, np.inf).argmin()))
        nearest = np.minimum(nearest, distances[kept[-1]])
    shares = np.bincount(distances[kept].argmin(axis=0), weights, len(kept))
    return np.array(kept), shares / shares.sum()


def rebalanced(values: Floats, weights: Floats, draws: Floats, slot_hours: float) -> Floats:
    """`values`, with errors of each duration as large as they are among equally likely `draws`.

    Selection keeps day-long errors and passes over brief ones. One stretch for both would then
    overstate how far a day's energy can stray.
    """
    mean, deviation = draws.mean(axis=0), draws.std(axis=0)
    if not (varies := deviation > 1e-9 * np.abs(draws).max()).any():
        return values
    kept, many = (
        (each[:, varies] - centre[varies]) / deviation[varies]
        for each, centre in ((values, weights @ values), (draws, mean))
    )
    moved = np.tile(mean, (len(values), 1))
    for hours in (*_DURATIONS_HOURS, slot_hours):
        block = np.flatnonzero(varies) // round(hours / slot_hours)
        part, whole = _block_means(kept, block), _block_means(many, block)
        if (size := weights @ (part**2).mean(axis=1)) > 1e-9:
            moved[:, varies] += part * np.sqrt((whole**2).mean() / size) * deviation[varies]
        kept, many = kept - part, many - whole
    return moved


def _block_means(values: Floats, block: NDArray[np.int64]) -> Floats:
    _, starts, counts = np.unique(block, return_index=True, return_counts=True)
    return np.repeat(np.add.reduceat(values, starts, axis=1) / counts, counts, axis=1)


def matched(values: Floats, weights: Floats, law: Floats) -> Floats:
    """`values`, by scenario and slot, moved to have the mean and the deviation of `law`.

    Selection favours middling courses, and ten of them give a noisy mean. `law` has equally likely
    values in rising order. The scenarios keep their order in each slot, and stay within the law.
    """
    low, high, mean, deviation = law[0], law[-1], law.mean(axis=0), law.std(axis=0)
    # The slices have the law's skew, but jump where two courses cross; halfway keeps some of both.
    moved = (values + _stratum_means(values, weights, law)) / 2
    for _ in range(_ROUNDS):
        offsets = moved - weights @ moved
        size = np.sqrt(weights @ offsets**2)
        stretch = deviation / np.where(size > 1e-6 * deviation, size, deviation + (deviation == 0))
        moved = np.clip(mean + offsets * stretch, low, high)
        # Clipping moves the mean. Taking that back in proportion to the room keeps the bounds.
        lack = mean - weights @ moved
        room = np.where(lack > 0, high - moved, moved - low)
        moved = moved + lack * room / np.maximum(weights @ room, np.finfo(float).tiny)
    return np.where(high > low, np.clip(moved, low, high), low)


def _stratum_means(values: Floats, weights: Floats, law: Floats) -> Floats:
    """Cut the law into slices as wide as the weights, and give each scenario its slice's mean."""
    order = values.argsort(axis=0, kind="stable")
    edges = np.cumsum(weights[order], axis=0) * len(law)
    whole = np.minimum(edges.astype(np.int64), len(law) - 1)
    sums = np.take_along_axis(np.cumsum(law, axis=0), whole, axis=0)
    sums -= (whole + 1 - edges) * np.take_along_axis(law, whole, axis=0)
    means = np.empty(values.shape)
    np.put_along_axis(means, order, np.diff(sums, axis=0, prepend=0), axis=0)
    return means / (len(law) * weights[:, np.newaxis])
