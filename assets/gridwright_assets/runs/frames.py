"""Keeps the last DataFrame that each trace was given, which later runs read in place of a file."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from gridwright_assets.config.site_file import SiteFile
from gridwright_assets.sources.frames import takes_frame
from gridwright_assets.store.files import read_if_exists
from gridwright_assets.store.parquet import Store
from gridwright_solvers.microgrid import Site


def frame_path(store: Store, site: Site, trace: str) -> Path:
    """Return the file that holds the last frame of a trace."""
    return store.root / "frames" / site.name / f"{trace}.parquet"


def with_stored_frames(
    site_file: SiteFile, store: Store, traces: Iterable[str] | None = None
) -> SiteFile:
    """Add the stored frames of `traces`, by default all, to those that the site was given."""
    site, frames = site_file.site, {}
    for name in site.traces if traces is None else traces:
        path = frame_path(store, site, name)
        if takes_frame(site.traces[name]) and (content := read_if_exists(path)):
            frames[name] = content
    return replace(site_file, frames={**frames, **site_file.frames})
