"""Remembers enough of each site to go on showing its real days while its file does not load."""

import datetime as dt
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, ValidationError

from gridwright_assets.store.files import read_if_exists, write_atomically
from gridwright_assets.store.fingerprints import fingerprint
from gridwright_assets.store.parquet import Store
from gridwright_pipelines.automation.site_registry import RegisteredSite


class LastLoaded(BaseModel):
    """What decided a site's asset keys and partitions when it last loaded."""

    name: str
    timezone: str
    first_day: dt.date


def last_loaded(
    entries: Sequence[RegisteredSite], store: Store, first_days: Mapping[Path, dt.date]
) -> dict[Path, LastLoaded]:
    """Record the sites that load, and return the record of each site that has one."""
    records = {}
    for entry in entries:
        file = store.root / "dagster" / "sites" / f"{fingerprint(str(entry.path))[:12]}.json"
        # The record is a convenience, so neither a full disk nor damage may stop the UI.
        with suppress(OSError, ValidationError):
            stored = read_if_exists(file) or b""
            if entry.site_file is None:
                records[entry.path] = LastLoaded.model_validate_json(stored)
                continue
            site, first = entry.site_file.site, first_days[entry.path]
            record = LastLoaded(name=site.name, timezone=site.timezone, first_day=first)
            records[entry.path] = record
            if (text := record.model_dump_json().encode()) != stored:
                write_atomically(file, text)
    return records
