"""The conventions by which a file's stamps were placed in time, and the basis of each."""

import datetime as dt
from dataclasses import dataclass, replace
from enum import StrEnum


class Basis(StrEnum):
    """Why a convention was chosen. The value is what `inspect` and `check` print."""

    KEY = "stated by you"
    FILE = "stated in the file"
    PUBLISHER = "assumed from the publisher"
    NUMBERING = "assumed from the hours' numbers"
    WHOLE_DAYS = "assumed from the first and last stamp"
    METER_TOTAL = "assumed from the meter's total"
    ON_CHANGE = "assumed from rows at each change"
    AVAILABILITY = "assumed for an availability"
    HISTORY = "assumed from the stored history"
    SITE = "assumed from the site"
    DEFAULT = "assumed by default"

    @property
    def is_stated(self) -> bool:
        return self in (Basis.KEY, Basis.FILE)


@dataclass(frozen=True)
class TimeAxis:
    """How stamps become intervals in UTC."""

    zone: dt.tzinfo | None = None
    """The zone of the stamps, or None if each has its own offset."""
    zone_basis: Basis = Basis.FILE
    stamp: str = "range"
    """What the stamps mark: `start`, `end`, `instant` or `range`."""
    stamp_basis: Basis = Basis.FILE
    shift: int = 0
    """What the file says to add to every stamp, in microseconds."""
    written_zone: dt.tzinfo | None = None
    """The offset that the stamps carry, if they all have the same."""
    longitude: float | None = None
    """The longitude that the file gives for its data, by which the axis can be checked."""
    hold_basis: Basis | None = None
    """Why each value holds until the next row, or None if it does not."""
    released: "TimeAxis | None" = None
    """The axis that release 0.1 gave the same file, if that differs. It may have stored it."""

    @property
    def convention(self) -> str:
        """What the stamps mark, or `hold` if each reading lasts until the next stamp."""
        holds = self.hold_basis is not None and self.stamp in ("start", "instant")
        return "hold" if holds else self.stamp

    def with_stamp(self, stamp: str, basis: Basis) -> "TimeAxis":
        """Return the axis with a convention that the data or the history has shown."""
        released = self.released or (self if stamp != self.stamp else None)
        return replace(self, stamp=stamp, stamp_basis=basis, released=released)

    def held(self, basis: Basis) -> "TimeAxis":
        """Return the axis with values that hold until the next row."""
        return replace(self, hold_basis=basis, released=self.released or self)

    def described(self) -> list[tuple[str, Basis]]:
        """Return the zone and the meaning of a stamp in words, each with its basis."""
        zone = (str(self.zone or "offsets in the stamps"), self.zone_basis)
        if self.hold_basis is not None and self.convention == "hold":
            return [zone, ("values hold until the next row", self.hold_basis)]
        meaning = "instants" if self.stamp == "instant" else f"interval {self.stamp}s"
        return [zone, ("starts and ends" if self.stamp == "range" else meaning, self.stamp_basis)]
