"""A weighted set of scenarios for a day."""

from dataclasses import dataclass, replace

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.site.conditions import Conditions


@dataclass(frozen=True)
class Scenarios:
    """Trajectories over the same slots and traces, with probabilities that sum to one."""

    trajectories: tuple[Conditions, ...]
    weights: Floats
    note: str = ""
    """For the operator: which traces had too little history, and so follow their forecast."""

    @classmethod
    def certain(cls, only: Conditions, note: str = "") -> "Scenarios":
        """Return a set of one scenario."""
        return cls((only,), np.ones(1), note)

    @property
    def courses(self) -> tuple[Conditions, ...]:
        """The name that `trajectories` had in release 0.1."""
        return self.trajectories

    def part(self, part: slice) -> "Scenarios":
        """Return the scenarios over some of their slots."""
        return replace(self, trajectories=tuple(each.part(part) for each in self.trajectories))
