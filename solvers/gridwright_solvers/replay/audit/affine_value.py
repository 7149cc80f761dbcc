"""A time series that is an affine function of the deviations from the forecast."""

from dataclasses import dataclass, replace

import numpy as np

from gridwright_solvers.arrays import Floats


@dataclass(frozen=True)
class AffineValue:
    """A value in each slot t, given the deviation d[s, u] of each uncertainty set s in slot u.

    value[t] = nominal[t] + sum over s and u of slopes[s][t, u] * d[s, u]
    """

    nominal: Floats
    slopes: dict[str, Floats]

    def __add__(self, other: "AffineValue | Floats | float") -> "AffineValue":
        if not isinstance(other, AffineValue):
            return replace(self, nominal=self.nominal + other)
        slopes = dict(self.slopes)
        for name, each in other.slopes.items():
            slopes[name] = slopes[name] + each if name in slopes else each
        return AffineValue(self.nominal + other.nominal, slopes)

    def __mul__(self, factor: Floats | float) -> "AffineValue":
        by_slot = np.reshape(factor, (-1, 1))
        return AffineValue(self.nominal * factor, {n: by_slot * x for n, x in self.slopes.items()})

    def __sub__(self, other: "AffineValue | Floats") -> "AffineValue":
        return self + other * -1.0

    def combined(self, weights: Floats) -> "AffineValue":
        """Return `weights @ value`: each row of `weights` is a weighted sum over the slots."""
        return AffineValue(weights @ self.nominal, {n: weights @ x for n, x in self.slopes.items()})
