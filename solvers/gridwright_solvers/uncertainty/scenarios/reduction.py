"""Scenario reduction: forward selection, and two corrections of the scenarios that it keeps."""

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.past_days import Indices

_MATCHING_ITERATIONS = 30
_DURATIONS_HOURS = (24, 6, 1)


def forward_selection(points: Floats, weights: Floats, count: int) -> tuple[Indices, Floats]:
    """Return the indices of at most `count` rows of `points` to keep, and their new weights.

    This is the forward selection of Heitsch and Roemisch. Each step adds the point that most lowers

        sum over i of weights[i] * min over kept j of |points[i] - points[j]|

    where the distance is Euclidean. Every point then gives its weight to the nearest kept one.
    Equal points are kept once.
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


def match_durations(values: Floats, weights: Floats, draws: Floats, slot_hours: float) -> Floats:
    """Rescale the scenarios `values`, so that errors of each duration are as large as in `draws`.

    Both are by scenario and slot, and `draws` are equally likely. The durations are a day, six
    hours, an hour and a slot. Selection keeps day-long errors and drops brief ones, so one factor
    for all of them would overstate the uncertainty of a day's energy.
    """
    mean, deviation = draws.mean(axis=0), draws.std(axis=0)
    if not (varies := deviation > 1e-9 * np.abs(draws).max()).any():
        return values
    kept = (values[:, varies] - (weights @ values)[varies]) / deviation[varies]
    drawn = (draws[:, varies] - mean[varies]) / deviation[varies]
    moved = np.tile(mean, (len(values), 1))
    for hours in (*_DURATIONS_HOURS, slot_hours):
        block = np.flatnonzero(varies) // round(hours / slot_hours)
        part, wanted = _block_means(kept, block), _block_means(drawn, block)
        if (size := weights @ (part**2).mean(axis=1)) > 1e-9:
            moved[:, varies] += part * np.sqrt((wanted**2).mean() / size) * deviation[varies]
        kept, drawn = kept - part, drawn - wanted
    return moved


def _block_means(values: Floats, block: Indices) -> Floats:
    """Replace each column by the mean of the consecutive columns in its block."""
    _, starts, counts = np.unique(block, return_index=True, return_counts=True)
    return np.repeat(np.add.reduceat(values, starts, axis=1) / counts, counts, axis=1)


def match_moments(values: Floats, weights: Floats, quantiles: Floats) -> Floats:
    """Move the scenarios `values` to have each slot's target mean and standard deviation.

    `values` is by scenario and slot. `quantiles` gives each slot's target distribution, as equally
    likely values in rising order. Selection favours central trajectories, and ten of them give a
    noisy mean. The scenarios keep their order in each slot and stay within the range of the
    quantiles, so the mean is met exactly and the deviation as far as that range allows.
    """
    low, high = quantiles[0], quantiles[-1]
    mean, deviation = quantiles.mean(axis=0), quantiles.std(axis=0)
    # Stratum means have the right skew, but jump where two scenarios cross, so go only halfway.
    moved = (values + _stratum_means(values, weights, quantiles)) / 2
    for _ in range(_MATCHING_ITERATIONS):
        offsets = moved - weights @ moved
        size = np.sqrt(weights @ offsets**2)
        stretch = deviation / np.where(size > 1e-6 * deviation, size, deviation + (deviation == 0))
        moved = np.clip(mean + offsets * stretch, low, high)
        # Clipping moves the mean. Restore it in proportion to each value's room to the bound.
        shortfall = mean - weights @ moved
        room = np.where(shortfall > 0, high - moved, moved - low)
        moved = moved + shortfall * room / np.maximum(weights @ room, np.finfo(float).tiny)
    return np.where(high > low, np.clip(moved, low, high), low)


def _stratum_means(values: Floats, weights: Floats, quantiles: Floats) -> Floats:
    """Split the distribution into one stratum per scenario, by weight, and return their means."""
    order = values.argsort(axis=0, kind="stable")
    edges = np.cumsum(weights[order], axis=0) * len(quantiles)
    index = np.minimum(edges.astype(np.int64), len(quantiles) - 1)
    sums = np.take_along_axis(np.cumsum(quantiles, axis=0), index, axis=0)
    sums -= (index + 1 - edges) * np.take_along_axis(quantiles, index, axis=0)
    means = np.empty(values.shape)
    np.put_along_axis(means, order, np.diff(sums, axis=0, prepend=0), axis=0)
    return means / (len(quantiles) * weights[:, np.newaxis])
