"""From a site's files to its history."""

from dataclasses import dataclass

import pandas as pd

from gridwright_assets.config.site_file import SiteFile
from gridwright_assets.readers import Ingested, ingest
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.calendar import Slots
from gridwright_solvers.site.history import History, Series
from gridwright_solvers.site.keys import Dimension


def read_trace(site_file: SiteFile, name: str, earlier: pd.DataFrame | None = None) -> Ingested:
    """One trace from its files, on top of its `earlier` readings."""
    site = site_file.site
    return ingest(
        name,
        site.traces[name],
        folder=site_file.folder,
        calendar=site.calendar,
        dimension=site.dimension_of(name),
        currency=site.currency,
        earlier=earlier,
    )


def series_of(site: Site, name: str, slots: pd.DataFrame, dimension: Dimension) -> Series:
    return Series(
        slots=Slots(slots["time"].iloc[0], len(slots), site.step_minutes),
        values=slots["value"].to_numpy(dtype=float),
        known_at=slots["known_at"].dt.tz_localize(None).to_numpy(),
        publication=site.publication_of(name),
        dimension=dimension,
    )


def read_history(site_file: SiteFile) -> History:
    """The history that the files hold now, with nothing stored and nothing from the store."""
    site = site_file.site
    read = {name: read_trace(site_file, name) for name in site.traces}
    series = {name: series_of(site, name, it.slots, it.dimension) for name, it in read.items()}
    return History(site.calendar, series)


@dataclass(frozen=True)
class Summary:
    """A trace at a glance. Times are on the site's clock."""

    start: str
    end: str
    step: str
    unit: str
    mean: float
    filled_slots: int
    missing_slots: int
    longest_gap_hours: float


def summarise(site: Site, read: Ingested) -> Summary:
    slots, calendar = read.slots, site.calendar
    missing = slots["value"].isna()
    unit = read.dimension.replace("money", site.currency or "money")
    return Summary(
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
    """In slots."""
    return int(missing.groupby((~missing).cumsum()).sum().max())
