"""A trace as a function of time: straight pieces, with holes where nothing is known."""

from dataclasses import dataclass, fields

import numpy as np

from gridwright_assets.readers.instants import MINUTE, Ints
from gridwright_assets.readers.series.steps import GAP_FROM, known_when_inferred, steps_in_force
from gridwright_solvers.arrays import Flags, Floats

# A sensor that reports on change has no step to speak of; so short a silence is not a gap.
_SHORTEST_GAP = 5 * MINUTE


@dataclass(frozen=True)
class Curve:
    """Pieces in order of time. Each runs in a line from `first` to `last`."""

    start: Ints
    end: Ints
    first: Floats
    last: Floats
    filled: Flags
    known: Ints

    def __len__(self) -> int:
        return len(self.start)

    @classmethod
    def level(cls, start: Ints, end: Ints, values: Floats, known: Ints) -> "Curve":
        return cls(start, end, values, values, np.zeros(len(start), dtype=bool), known)

    def only(self, keep: Flags) -> "Curve":
        if keep.all():
            return self
        return Curve(*(getattr(self, field.name)[keep] for field in fields(self)))

    def part(self, first: int, count: int) -> "Curve":
        return Curve(*(getattr(self, field.name)[first : first + count] for field in fields(self)))

    def bridged(self, max_gap: float) -> "Curve":
        """With each short hole filled by the line between the middles of its two neighbours."""
        left = np.flatnonzero(self.start[1:] > self.end[:-1])
        left = left[self.start[left + 1] - self.end[left] <= max_gap]
        if not len(left):
            return self
        right = left + 1
        hole = self.start[right] - self.end[left]
        lead = (self.end[left] - self.start[left]) / 2
        reach = lead + hole + (self.end[right] - self.start[right]) / 2
        slope = (self.first[right] - self.last[left]) / reach
        bridges = Curve(
            self.end[left],
            self.start[right],
            self.last[left] + slope * lead,
            self.last[left] + slope * (lead + hole),
            np.ones(len(left), dtype=bool),
            np.maximum(self.known[left], self.known[right]),
        )
        names = [field.name for field in fields(self)]
        return Curve(*(np.insert(getattr(self, it), right, getattr(bridges, it)) for it in names))


@dataclass(frozen=True)
class Stretches:
    """The stretches between consecutive instants."""

    start: Ints
    end: Ints
    step: Ints
    is_gap: Flags
    is_long_gap: Flags
    known: Ints

    @classmethod
    def between(cls, times: Ints, max_gap: float) -> "Stretches":
        start, end = times[:-1], times[1:]
        distances = end - start
        steps = steps_in_force(distances) if len(distances) else distances
        is_gap = (distances >= GAP_FROM * steps) & (distances > _SHORTEST_GAP)
        known = end.copy()
        regular = ~is_gap
        ends = end[regular]
        known[regular] = known_when_inferred(ends - steps[regular], ends, from_next_stamp=False)
        return cls(start, end, steps, is_gap, is_gap & (distances - steps > max_gap), known)


def through_samples(times: Ints, values: Floats, max_gap: float, *, held: bool) -> Curve:
    """Lines from each sample to the next or, if `held`, each value until the next."""
    between = Stretches.between(times, max_gap)
    last = values[:-1] if held else values[1:]
    curve = Curve(between.start, between.end, values[:-1], last, between.is_gap, between.known)
    return curve.only(~between.is_long_gap)
