"""What the figures rest on: the traces, and the days that were not as they should be."""

import datetime as dt
from collections import Counter
from dataclasses import dataclass

import pandas as pd

from gridwright_assets.config.site_file import SiteFile
from gridwright_assets.runs.comparison import Record
from gridwright_assets.runs.traces import longest_gap, read_trace
from gridwright_assets.store.parquet import Store
from gridwright_assets.store.readings import readings_partition
from gridwright_assets.store.tables import READINGS, TRACES
from gridwright_solvers.errors import InputError
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.calendar import ONE_DAY


@dataclass(frozen=True)
class TraceQuality:
    """A stored trace's whole span, on the site's clock, and its flaws within the report's days."""

    name: str
    files: str
    start: str
    end: str
    filled_slots: int
    missing_slots: int
    longest_gap_hours: float


def trace_qualities(site: Site, store: Store, first: dt.date, last: dt.date) -> list[TraceQuality]:
    found = []
    for name, trace in site.traces.items():
        if (part := store.read(TRACES, {"site": site.name, "trace": name})) is None:
            continue
        slots = part.rows.to_pandas().set_index("time")
        # The trace's own step, as the site file's may have changed since it was stored.
        step = (
            slots.index[1] - slots.index[0] if len(slots) > 1 else site.calendar.slots(first).step
        )
        start, end = map(site.calendar.midnight, (first, last + ONE_DAY))
        within = slots.reindex(pd.date_range(start, end, freq=step, inclusive="left"))
        missing = within["value"].isna()
        found.append(
            TraceQuality(
                name,
                ", ".join(trace.file),
                start=site.calendar.clock(slots.index[0]),
                end=site.calendar.clock(slots.index[-1] + step),
                filled_slots=int(within["filled"].eq(True).sum()),
                missing_slots=int(missing.sum()),
                longest_gap_hours=longest_gap(missing) * step / pd.Timedelta(hours=1),
            )
        )
    return found


def data_warnings(site_file: SiteFile, store: Store) -> list[str]:
    """Warnings are not stored, so the files are read again. The report does not need them."""
    warnings = list(site_file.warnings)
    for name in site_file.site.traces:
        try:
            part = store.read(READINGS, readings_partition(site_file.site, name))
            warnings += read_trace(
                site_file, name, part.rows.to_pandas() if part else None
            ).warnings
        except InputError as error:
            warnings.append(f"Not checked, as it cannot be read now: {error}")
    return warnings


def late_days(record: Record) -> Counter[str]:
    """By trace: how many plans were made while it was late."""
    listed = record.rows["late_traces"].dropna()
    return Counter(name.strip() for names in listed for name in names.split(",") if name)
