"""The audit's notebook: what was found wrong, and the cost as the audit adds it up."""

from dataclasses import dataclass

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.site.calendar import Calendar, Slots
from gridwright_solvers.site.schedule import Carrier

ABSOLUTE_TOLERANCE = 1e-4
RELATIVE_TOLERANCE = 1e-6


class Findings:
    def __init__(self, calendar: Calendar, slots: Slots) -> None:
        self.calendar, self.slots = calendar, slots
        self.lines: list[str] = []
        self.stuck_kw = {carrier: np.zeros(len(slots)) for carrier in Carrier}
        """What units gave that could neither stop nor go lower."""
        self.cost = 0.0
        self._turnover = 0.0

    def about(self, name: str) -> "RowFindings":
        return RowFindings(self, name)

    def add_cost(self, cost: Floats | float) -> None:
        self.cost += float(np.sum(cost))
        self._turnover += float(np.sum(np.abs(cost)))

    def compare_cost(self, claimed: float) -> None:
        tolerance = ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * self._turnover
        if not abs(claimed - self.cost) <= tolerance:
            self.lines.append(f"cost: stated as {claimed:.4f}, but the rows give {self.cost:.4f}")


@dataclass(frozen=True)
class RowFindings:
    """The checks on one row. Each reports the first slot that fails; NaN always fails."""

    findings: Findings
    name: str

    def at_most(self, what: str, value: Floats, limit: Floats | float, key: str) -> None:
        self._report(value - limit, f"{what} is above {key}", value, limit)

    def at_least(self, what: str, value: Floats, limit: Floats | float, key: str) -> None:
        self._report(limit - value, f"{what} is below {key}", value, limit)

    def equal(self, what: str, value: Floats, expected: Floats | float, source: str) -> None:
        self._report(np.abs(value - expected), f"{what} differs from {source}", value, expected)

    def say(self, fault: str) -> None:
        self.findings.lines.append(f"{self.name}: {fault}")

    def pay(self, cost: Floats) -> None:
        self.findings.add_cost(cost)

    def allow_surplus(self, power_kw: Floats, heat_kw: Floats) -> None:
        self.findings.stuck_kw[Carrier.POWER] += power_kw
        self.findings.stuck_kw[Carrier.HEAT] += heat_kw

    def _report(self, excess: Floats, fault: str, value: Floats, limit: Floats | float) -> None:
        failed = np.flatnonzero(
            ~(excess <= ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * np.abs(value))
        )
        if len(failed):
            slot = int(failed[0])
            when = self.findings.calendar.clock(self.findings.slots.times[slot])
            against = np.broadcast_to(limit, value.shape)[slot]
            more = f" and in {len(failed) - 1} more slots" if len(failed) > 1 else ""
            self.say(f"{fault} at {when} ({value[slot]:.6g} against {against:.6g}){more}")
