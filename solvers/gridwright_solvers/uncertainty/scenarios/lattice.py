"""Lattice sampling with roulette wheels, for given distributions.

Each random variable's distribution is divided into class intervals, which form its roulette wheel.
One coordinate of a lattice point then selects a class from each wheel. Equation numbers are those
of the stochastic dynamic programming paper (`studies.stochastic_dp`).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.past_days import Indices
from gridwright_solvers.uncertainty.clearness import ClearnessDistribution
from gridwright_solvers.uncertainty.weibull import WeibullWind

PowerCurve = Callable[[Floats], Floats]

FINE_LEVELS = (np.arange(10_000) + 0.5) / 10_000
"""The probabilities at which a distribution is evaluated for numerical integration."""
_MAX_CANDIDATES = 256
_MIN_WEIGHT = 1e-12
"""Equation 66 can underflow, and every scenario needs a positive weight."""


@dataclass(frozen=True)
class RouletteWheel:
    """A distribution reduced to class intervals."""

    values: Floats
    """The mean of each class: `Int` in equations 64 and 65."""
    chances: Floats
    """The probability of each class: beta in equation 66."""

    @classmethod
    def of(cls, outcomes: Floats, classes: int) -> "RouletteWheel":
        """Divide equally likely `outcomes` into `classes` intervals of equal width.

        A point mass at either end, such as zero or rated power, gets a class of its own. Empty
        classes are dropped.
        """
        low, high = outcomes.min(), outcomes.max()
        index = 1 + np.digitize(outcomes, np.linspace(low, high, classes + 1)[1:-1])
        for end, own in ((low, 0), (high, classes + 1)):
            if (at_end := outcomes == end).sum() > 1:
                index[at_end] = own
        counts = np.bincount(index)
        means = np.bincount(index, outcomes)[counts > 0] / counts[counts > 0]
        return cls(means.clip(low, high), counts[counts > 0] / len(outcomes))

    @classmethod
    def through(
        cls, distribution: WeibullWind | ClearnessDistribution, curve: PowerCurve, classes: int
    ) -> "RouletteWheel":
        """Return the wheel of the power that `curve` gives for a wind speed or a clearness index.

        This is equation 36, or 47 and 48, by numerical integration, which works for any curve.
        """
        return cls.of(curve(distribution.ppf(FINE_LEVELS)), classes)


Wheel = RouletteWheel
"""An alias, which programs written for release 0.1 use."""


def sample_wheels(
    wheels: Sequence[RouletteWheel], count: int, generator: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return `count` rows with a value from each wheel (equations 63 to 65), and their weights.

    A row's weight is the product of its classes' probabilities, normalised (equation 66).
    """
    points = lattice_points(count, len(wheels), generator)
    values, logs = np.empty(points.shape), np.zeros(count)
    for column, wheel in enumerate(wheels):
        chosen = np.searchsorted(np.cumsum(wheel.chances)[:-1], points[:, column], side="right")
        values[:, column] = wheel.values[chosen]
        logs += np.log(wheel.chances[chosen])
    weights = np.maximum(np.exp(logs - logs.max()), _MIN_WEIGHT)
    return values, weights / weights.sum()


def lattice_points(count: int, dimensions: int, generator: np.random.Generator) -> Floats:
    """Return a randomly shifted rank-1 lattice in the unit cube, by equation 62.

        point[k] = (k * v / count + shift) mod 1,    with the generating vector v

    A lattice keeps only about `sqrt(count)` dimensions uncorrelated. Each further block of
    dimensions therefore takes the same lattice with its points in another order.
    """
    vector = _generating_vector(count)
    orders = [generator.permutation(count) for _ in range(0, dimensions, len(vector))]
    steps = np.hstack([np.outer(order, vector) % count for order in orders])[:, :dimensions]
    return (steps / count + generator.random(dimensions)) % 1


@lru_cache(8)
def _generating_vector(count: int) -> Indices:
    """Choose each component in turn to be least correlated with the components before it."""
    coprime = [each for each in range(1, max(count // 2, 1) + 1) if math.gcd(each, count) == 1]
    candidates = np.array(coprime[:: math.ceil(len(coprime) / _MAX_CANDIDATES)])
    points = np.outer(candidates, np.arange(count)) % count / count
    # The second Bernoulli polynomial gives a lattice's integration error, averaged over shifts.
    bernoulli = points**2 - points + 1 / 6
    chosen = [0]
    while len(chosen) < min(math.isqrt(count), len(candidates)):
        errors = bernoulli @ bernoulli[chosen].sum(axis=0)
        errors[chosen] = np.inf
        chosen.append(int(errors.round(9).argmin()))
    return candidates[chosen]
