"""Reads a site's traces into a `History`, and summarises them."""

from dataclasses import dataclass

import pandas as pd

from gridwright_assets.config.site_file import SiteFile
from gridwright_assets.readers import Ingested, ingest
from gridwright_assets.readers.context import TraceContext
from gridwright_assets.store.parquet import TableFile
from gridwright_solvers.microgrid import Site
from gridwright_solvers.site import History, Series, Slots
from gridwright_solvers.site.keys import Dimension


def read_trace(site_file: SiteFile, name: str, earlier: TableFile | None = None) -> Ingested:
    """Read one trace from its source, merged with `earlier`, its stored file of `readings`."""
    site = site_file.site
    return ingest(
        name,
        site.traces[name],
        folder=site_file.folder,
        calendar=site.calendar,
        dimension=site.dimension_of(name),
        currency=site.currency,
        context=TraceContext.of(site, name),
        earlier=earlier.rows.to_pandas() if earlier else None,
    )


def series_of(site: Site, name: str, slots: pd.DataFrame, dimension: Dimension) -> Series:
    """Convert a frame like `Ingested.slots` to the `Series` that the solvers take."""
    return Series(
        slots=Slots(slots["time"].iloc[0], len(slots), site.step_minutes),
        values=slots["value"].to_numpy(dtype=float),
        known_at=slots["known_at"].dt.tz_localize(None).to_numpy(),
        publication=site.publication_of(name),
        dimension=dimension,
    )


def read_history(site_file: SiteFile) -> History:
    """Read all traces from their sources, without reading or writing the store."""
    site = site_file.site
    read = {name: read_trace(site_file, name) for name in site.traces}
    series = {name: series_of(site, name, it.slots, it.dimension) for name, it in read.items()}
    return History(site.calendar, series)


@dataclass(frozen=True)
class TraceSummary:
    """A trace's span, step, unit and gaps, for display. Times are in the site's zone."""

    start: str
    end: str
    step: str
    unit: str
    mean: float
    filled_slots: int
    missing_slots: int
    longest_gap_hours: float


def summarise(site: Site, read: Ingested) -> TraceSummary:
    """Return the summary of a trace that has been read."""
    slots, calendar = read.slots, site.calendar
    missing = slots["value"].isna()
    unit = read.dimension.replace("money", site.currency or "money")
    return TraceSummary(
        start=calendar.clock(slots["time"].iloc[0]),
        end=calendar.clock(slots["time"].iloc[-1] + pd.Timedelta(minutes=site.step_minutes)),
        step="irregular" if read.step_minutes is None else f"{read.step_minutes:g} min",
        unit=unit if read.unit in ("", unit) else f"{unit} from {read.unit}",
        mean=float(slots["value"].mean()),
        filled_slots=int(slots["filled"].sum()),
        missing_slots=int(missing.sum()),
        longest_gap_hours=longest_gap(missing) * site.step_minutes / 60,
    )


def longest_gap(missing: "pd.Series[bool]") -> int:
    """Return the length of the longest run of missing slots, in slots."""
    return int(missing.groupby((~missing).cumsum()).sum().max())
