"""The reference distribution of a carrier's net demand in each slot of a day."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.spread import Record, spread_of
from gridwright_solvers.uncertainty.kde import Kde


@dataclass(frozen=True)
class Reference:
    """Demand in each slot is `location_kw + scale_kw * shape`."""

    location_kw: Floats
    scale_kw: Floats
    shape: Kde

    def isf(self, q: float, /) -> Floats:
        return self.location_kw + self.scale_kw * np.where(self.scale_kw > 0, self.shape.isf(q), 0)

    def logsf(self, demand_kw: Floats, /) -> Any:
        spread = self.scale_kw > 0
        scores = (demand_kw - self.location_kw) / np.where(spread, self.scale_kw, 1)
        return np.where(spread, self.shape.logsf(scores), np.where(scores < 0, 0.0, -np.inf))


@dataclass(frozen=True)
class Sample:
    """What a reference is fitted to: past scores, and how a score becomes tomorrow's demand."""

    location_kw: Floats
    scale_kw: Floats
    scores: Floats

    @classmethod
    def of_errors(cls, errors: Record, forecast_kw: Floats, hours: NDArray[np.int64]) -> "Sample":
        spread = spread_of(errors)
        return cls(forecast_kw, spread.hourly_scale[hours], spread.scores)

    @classmethod
    def of_demand(cls, demand: Record, hours: NDArray[np.int64]) -> "Sample":
        """The paper's recipe: each hour's own mean and standard deviation, with no forecast."""
        mean_kw = demand.hourly_mean(demand.values)
        off_kw = demand.values - mean_kw[demand.hour]
        deviation_kw = np.sqrt(demand.hourly_mean(off_kw**2))
        varies = deviation_kw > 1e-9 * np.abs(mean_kw)
        scores = off_kw[varies[demand.hour]] / deviation_kw[demand.hour[varies[demand.hour]]]
        return cls(mean_kw[hours], (deviation_kw * varies)[hours], scores)

    @classmethod
    def certain(cls, demand_kw: Floats) -> "Sample":
        return cls(demand_kw, np.zeros(len(demand_kw)), np.zeros(0))

    def fit(self, family: str) -> Reference:
        """`family` is `kde` or `normal`."""
        if len(self.scores) < 2:
            shape = Kde.normal(0.0, 0.0)
        elif family == "kde":
            shape = Kde.fit(self.scores)
        else:
            shape = Kde.normal(float(self.scores.mean()), float(self.scores.std(ddof=1)))
        return Reference(self.location_kw, self.scale_kw, shape)
