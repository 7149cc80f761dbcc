"""Builds the sessions of one table, and remembers the row that each came from."""

from dataclasses import dataclass

import numpy as np

from gridwright_assets.readers.charging.columns import SessionTable
from gridwright_assets.readers.charging.energy import read_energy_kwh
from gridwright_assets.readers.charging.plug_times import read_plug_times
from gridwright_assets.readers.instants import to_utc
from gridwright_assets.readers.spec import ReadSpec
from gridwright_assets.readers.tables.table import refuse_extra_cells
from gridwright_assets.readers.times.stamp_reader import as_in_file
from gridwright_solvers.site.sessions import Session


@dataclass(frozen=True)
class SessionEntry:
    """A session and where it came from."""

    session: Session
    place: str
    source: SessionTable | None = None
    """None for a session that is written in the site file."""
    index: int = 0

    def cite(self) -> str:
        """Return the session's place and times, for a message."""
        times = [f"{it:%Y-%m-%d %H:%M} UTC" for it in (self.session.plug_in, self.session.plug_out)]
        if source := self.source:
            groups = (source.plug_in, source.plug_out)
            times = [as_in_file(source.table, time_cols, self.index) for time_cols in groups]
        return f"{self.place} ({' to '.join(times)})"


@dataclass(frozen=True)
class SessionEntries:
    """The sessions that were read, and the rows that were skipped."""

    kept: list[SessionEntry]
    left_out: list[tuple[str, str]]
    """The place of each skipped row, and the reason."""
    warnings: list[str]


def read_entries(found: SessionTable, spec: ReadSpec) -> SessionEntries:
    """Parse a table's sessions. Those still open, without energy or of zero length are skipped."""
    times = read_plug_times(found, spec)
    table = times.table
    if not len(table):
        return SessionEntries([], [], [])
    refuse_extra_cells(table)
    kwh, warnings = read_energy_kwh(table, spec)
    reasons = np.select(
        [~times.closed, np.isnan(kwh), times.plug_in == times.plug_out],
        ["without a plug-out", "without an energy", "of zero length"],
        default="",
    )
    complete = np.flatnonzero(reasons == "")
    starts, ends = (to_utc(it[complete]).to_pydatetime() for it in (times.plug_in, times.plug_out))
    source = SessionTable(table, found.plug_in, found.plug_out)
    kept = []
    for at, start, end in zip(complete.tolist(), starts, ends, strict=True):
        session = Session(plug_in=start, plug_out=end, energy_kwh=kwh[at])
        kept.append(SessionEntry(session, table.place(at), source, at))
    left_out = [(table.place(at), str(reasons[at])) for at in np.flatnonzero(reasons != "")]
    return SessionEntries(kept, left_out, times.warnings + warnings)
