"""The paper's sampling, for given laws: lattice points (equation 62) on roulette wheels."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from gridwright_solvers.arrays import Floats
from gridwright_solvers.uncertainty.clearness import ClearnessLaw
from gridwright_solvers.uncertainty.weibull import WeibullWind

Curve = Callable[[Floats], Floats]

FINE_LEVELS = (np.arange(10_000) + 0.5) / 10_000
_MOST_CANDIDATES = 256
_LEAST_WEIGHT = 1e-12
"""Equation 66 can underflow, and a scenario must weigh something."""


@dataclass(frozen=True)
class Wheel:
    """The classes of a law, with their means (`Int` in equations 64 and 65) and chances (beta)."""

    values: Floats
    chances: Floats

    @classmethod
    def of(cls, outcomes: Floats, classes: int) -> "Wheel":
        """Cut equally likely `outcomes` into equal intervals. A mass at either end stands alone."""
        low, high = outcomes.min(), outcomes.max()
        index = 1 + np.digitize(outcomes, np.linspace(low, high, classes + 1)[1:-1])
        for end, own in ((low, 0), (high, classes + 1)):
            if (at_end := outcomes == end).sum() > 1:
                index[at_end] = own
        counts = np.bincount(index)
        means = np.bincount(index, outcomes)[counts > 0] / counts[counts > 0]
        return cls(means.clip(low, high), counts[counts > 0] / len(outcomes))

    @classmethod
    def through(cls, law: WeibullWind | ClearnessLaw, curve: Curve, classes: int) -> "Wheel":
        """The law of power: of speed through a turbine's curve, or of clearness through PV's.

        This is equation 36, or 47 and 48, by numerical integration, which takes any curve.
        """
        return cls.of(curve(law.ppf(FINE_LEVELS)), classes)

    def class_at(self, levels: Floats) -> NDArray[np.int64]:
        return np.searchsorted(np.cumsum(self.chances)[:-1], levels, side="right")


def spin(
    wheels: Sequence[Wheel], count: int, generator: np.random.Generator
) -> tuple[Floats, Floats]:
    """`count` rows with a value from each wheel (63 to 65), and their weights by equation 66."""
    points = lattice_points(count, len(wheels), generator)
    values, logs = np.empty(points.shape), np.zeros(count)
    for column, wheel in enumerate(wheels):
        chosen = wheel.class_at(points[:, column])
        values[:, column] = wheel.values[chosen]
        logs += np.log(wheel.chances[chosen])
    weights = np.maximum(np.exp(logs - logs.max()), _LEAST_WEIGHT)
    return values, weights / weights.sum()


def lattice_points(count: int, dimensions: int, generator: np.random.Generator) -> Floats:
    """A rank-1 lattice in the unit cube, shifted at random: `(k * v / count + shift) mod 1`.

    A lattice keeps only so many dimensions apart; in more, slots would move in step. So each
    further block of dimensions takes the same lattice with its points in another order.
    """
    vector = _generating_vector(count)
    orders = [generator.permutation(count) for _ in range(0, dimensions, len(vector))]
    steps = np.hstack([np.outer(order, vector) % count for order in orders])[:, :dimensions]
    return (steps / count + generator.random(dimensions)) % 1


@lru_cache(8)
def _generating_vector(count: int) -> NDArray[np.int64]:
    """Component by component, each the one that leaves the least correlation with those before."""
    coprime = [each for each in range(1, max(count // 2, 1) + 1) if math.gcd(each, count) == 1]
    candidates = np.array(coprime[:: math.ceil(len(coprime) / _MOST_CANDIDATES)])
    points = np.outer(candidates, np.arange(count)) % count / count
    # The second Bernoulli polynomial gives a lattice's error, as a mean over all shifts.
    bernoulli = points**2 - points + 1 / 6
    chosen = [0]
    while len(chosen) < min(math.isqrt(count), len(candidates)):
        errors = bernoulli @ bernoulli[chosen].sum(axis=0)
        errors[chosen] = np.inf
        chosen.append(int(errors.round(9).argmin()))
    return candidates[chosen]
