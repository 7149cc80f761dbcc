"""The sessions of one table, each with the row that it came from."""

from dataclasses import dataclass

import numpy as np

from gridwright_assets.readers.charging.columns import SessionTable
from gridwright_assets.readers.charging.energy import read_energy_kwh
from gridwright_assets.readers.charging.plug_times import read_plug_times
from gridwright_assets.readers.instants import to_utc
from gridwright_assets.readers.request import Request
from gridwright_assets.readers.tables.table import refuse_spilled_cells
from gridwright_assets.readers.times.written import as_in_file
from gridwright_solvers.site.sessions import Session


@dataclass(frozen=True)
class Entry:
    session: Session
    place: str
    source: SessionTable | None = None
    """None for a session that is written in the site file."""
    index: int = 0

    def cite(self) -> str:
        times = [f"{it:%Y-%m-%d %H:%M} UTC" for it in (self.session.plug_in, self.session.plug_out)]
        if source := self.source:
            moments = (source.plug_in, source.plug_out)
            times = [as_in_file(source.table, moment, self.index) for moment in moments]
        return f"{self.place} ({' to '.join(times)})"


@dataclass(frozen=True)
class Entries:
    kept: list[Entry]
    left_out: list[tuple[str, str]]
    """The place of each such row, and what is wrong with it."""
    warnings: list[str]


def read_entries(found: SessionTable, request: Request) -> Entries:
    times = read_plug_times(found, request)
    table = times.table
    if not len(table):
        return Entries([], [], [])
    refuse_spilled_cells(table)
    kwh, warnings = read_energy_kwh(table, request)
    flaws = np.select(
        [~times.closed, np.isnan(kwh), times.plug_in == times.plug_out],
        ["without a plug-out", "without an energy", "of zero length"],
        default="",
    )
    whole = np.flatnonzero(flaws == "")
    starts, ends = (to_utc(it[whole]).to_pydatetime() for it in (times.plug_in, times.plug_out))
    source = SessionTable(table, found.plug_in, found.plug_out)
    kept = [
        Entry(Session(plug_in=start, plug_out=end, energy_kwh=kwh[at]), table.place(at), source, at)
        for at, start, end in zip(whole.tolist(), starts, ends, strict=True)
    ]
    left_out = [(table.place(at), str(flaws[at])) for at in np.flatnonzero(flaws != "")]
    return Entries(kept, left_out, times.warnings + warnings)
