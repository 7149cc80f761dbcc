"""Courses that a day may take, each with its chance."""

from dataclasses import dataclass

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.site.conditions import Conditions


@dataclass(frozen=True)
class Scenarios:
    """All courses cover the same slots and traces. The weights are positive and sum to one."""

    courses: tuple[Conditions, ...]
    weights: Floats

    @classmethod
    def certain(cls, course: Conditions) -> "Scenarios":
        return cls((course,), np.ones(1))

    def part(self, part: slice) -> "Scenarios":
        return Scenarios(tuple(course.part(part) for course in self.courses), self.weights)
