"""Courses that a day may take, each with its chance."""

from dataclasses import dataclass, replace

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.site.conditions import Conditions


@dataclass(frozen=True)
class Scenarios:
    """All courses cover the same slots and traces. The weights are positive and sum to one."""

    trajectories: tuple[Conditions, ...]
    weights: Floats
    note: str = ""
    """For the operator: what had too little history, and so follows its forecast."""

    @classmethod
    def certain(cls, course: Conditions, note: str = "") -> "Scenarios":
        return cls((course,), np.ones(1), note)

    def part(self, part: slice) -> "Scenarios":
        return replace(self, trajectories=tuple(course.part(part) for course in self.trajectories))
