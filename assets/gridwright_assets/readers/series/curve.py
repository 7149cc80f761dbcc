"""A trace as a piecewise linear function of time, with gaps where nothing is known."""

from dataclasses import dataclass

import numpy as np

from gridwright_assets.readers.instants import MINUTE, Ints
from gridwright_assets.readers.series.steps import GAP_FROM, known_when_inferred, steps_in_force
from gridwright_solvers.arrays import Flags, Floats

# A sensor that reports on change has no regular step, so a pause this short is no gap.
_SHORTEST_GAP = 5 * MINUTE


@dataclass(frozen=True)
class TraceCurve:
    """Linear pieces in time order. Each runs from `first` at `start` to `last` at `end`."""

    start: Ints
    end: Ints
    first: Floats
    last: Floats
    filled: Flags
    """Which pieces are interpolated across a gap."""
    known: Ints
    """When each piece became known."""

    def __len__(self) -> int:
        return len(self.start)

    @classmethod
    def level(cls, start: Ints, end: Ints, values: Floats, known: Ints) -> "TraceCurve":
        """Return a curve that is constant within each interval."""
        return cls(start, end, values, values, np.zeros(len(start), dtype=bool), known)

    def take(self, pieces: Flags | slice) -> "TraceCurve":
        """Return the pieces that a mask or a slice selects."""
        if not isinstance(pieces, slice) and pieces.all():
            return self
        return TraceCurve(*(column[pieces] for column in vars(self).values()))

    def bridged(self, max_gap: float) -> "TraceCurve":
        """Fill gaps up to `max_gap` microseconds with a line between the neighbours' middles."""
        left = np.flatnonzero(self.start[1:] > self.end[:-1])
        left = left[self.start[left + 1] - self.end[left] <= max_gap]
        if not len(left):
            return self
        right = left + 1
        gap = self.start[right] - self.end[left]
        lead = (self.end[left] - self.start[left]) / 2
        distance = lead + gap + (self.end[right] - self.start[right]) / 2
        slope = (self.first[right] - self.last[left]) / distance
        bridges = TraceCurve(
            self.end[left],
            self.start[right],
            self.last[left] + slope * lead,
            self.last[left] + slope * (lead + gap),
            np.ones(len(left), dtype=bool),
            np.maximum(self.known[left], self.known[right]),
        )
        pairs = zip(vars(self).values(), vars(bridges).values(), strict=True)
        return TraceCurve(*(np.insert(own, right, new) for own, new in pairs))


@dataclass(frozen=True)
class SampleIntervals:
    """The intervals between consecutive samples, with the time step that applied in each."""

    start: Ints
    end: Ints
    step: Ints
    is_gap: Flags
    is_long_gap: Flags
    known: Ints

    @classmethod
    def between(cls, times: Ints, max_gap: float) -> "SampleIntervals":
        """Classify the intervals. A long gap exceeds the step by over `max_gap` microseconds."""
        start, end = times[:-1], times[1:]
        distances = end - start
        steps = steps_in_force(distances) if len(distances) else distances
        is_gap = (distances >= GAP_FROM * steps) & (distances > _SHORTEST_GAP)
        known = end.copy()
        regular = ~is_gap
        ends = end[regular]
        known[regular] = known_when_inferred(ends - steps[regular], ends, from_next_stamp=False)
        return cls(start, end, steps, is_gap, is_gap & (distances - steps > max_gap), known)


def through_samples(times: Ints, values: Floats, max_gap: float, *, held: bool) -> TraceCurve:
    """Return lines from each sample to the next or, if `held`, each value held until the next."""
    between = SampleIntervals.between(times, max_gap)
    last = values[:-1] if held else values[1:]
    curve = TraceCurve(between.start, between.end, values[:-1], last, between.is_gap, between.known)
    return curve.take(~between.is_long_gap)
