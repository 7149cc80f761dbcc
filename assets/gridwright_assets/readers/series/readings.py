"""A trace's readings, with values in the units of their files."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from gridwright_assets.readers.instants import MINUTE, Ints, from_utc, to_utc
from gridwright_assets.readers.series.steps import usual_step
from gridwright_solvers.arrays import Flags, Floats


@dataclass(frozen=True)
class Readings:
    """Readings in time order, none overlapping. A sample at an instant has `start == end`."""

    start: Ints
    end: Ints
    values: Floats
    unit_codes: NDArray[np.int32]
    """Each reading's index in `units`. The unit may change from one file to the next."""
    units: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.start)

    @property
    def are_instants(self) -> bool:
        """Whether the readings are samples at instants, not intervals."""
        return bool(self.start[0] == self.end[0])

    @property
    def newest_unit(self) -> str:
        return self.units[int(self.unit_codes[-1])]

    @property
    def step_minutes(self) -> float | None:
        """The usual time step, or None for a single instant."""
        lengths = np.diff(self.start) if self.are_instants else self.end - self.start
        return usual_step(lengths) / MINUTE if len(lengths) else None

    def take(self, rows: Ints | Flags) -> "Readings":
        """Return the readings that indices or a mask select."""
        start, end = self.start[rows], self.end[rows]
        return Readings(start, end, self.values[rows], self.unit_codes[rows], self.units)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> "Readings":
        """Return the readings of a frame that `to_frame` made, sorted by time."""
        codes, units = pd.factorize(frame["unit"].fillna(""))
        start = from_utc(frame["start"])
        values = frame["value"].to_numpy(dtype=np.float64)
        readings = cls(start, from_utc(frame["end"]), values, codes.astype(np.int32), tuple(units))
        return readings.take(np.argsort(start, kind="stable"))

    def to_frame(self) -> pd.DataFrame:
        """Return a frame with the columns `start`, `end`, `value` and `unit`."""
        units = pa.array(self.units, pa.large_string()).take(self.unit_codes)
        columns = {"start": to_utc(self.start), "end": to_utc(self.end), "value": self.values}
        return pd.DataFrame(columns | {"unit": pd.array(units, dtype="str")}, copy=False)
