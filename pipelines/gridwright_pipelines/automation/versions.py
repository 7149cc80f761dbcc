"""Cheap tokens that change when a site's data does, for the sensors to compare between ticks."""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from gridwright_assets.sources import Source
from gridwright_assets.sources.files import files_version
from gridwright_assets.store.parquet import Store
from gridwright_assets.store.tables import TRACES
from gridwright_solvers.microgrid import Site


def source_versions(sources: Iterable[Source]) -> list[str]:
    """Return the version of each source that can give one."""
    versions = []
    for source in sources:
        # A plug-in's faulty source must not stop the sensor, which also sends the alerts.
        with suppress(Exception):
            versions.append(source.version())
    return versions


def stored_version(site: Site, store: Store) -> str:
    """Return the version of the site's rows in the `traces` table."""
    return files_version(store.path(TRACES, {"site": site.name, "trace": t}) for t in site.traces)


def content_digest(path: Path) -> str | None:
    """Return the SHA-256 of a file's content, or None if it cannot be read."""
    with suppress(OSError):
        return hashlib.sha256(path.read_bytes()).hexdigest()
    return None
