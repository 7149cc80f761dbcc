"""The table `overrides`: every event that a site's issued plans and settlements allow for."""

import datetime as dt
from typing import Any

from gridwright_assets.store.parquet import Store, TableFile, records_of
from gridwright_assets.store.tables import OVERRIDES
from gridwright_solvers.site.overrides import Override, OverrideKey, Overrides


def read_overrides(store: Store, site: str) -> Overrides:
    """Return the site's events, also those that have ended. Raises `DamageError` if damaged."""
    partition = {"site": site}
    file = store.read(OVERRIDES, partition) if store.has(OVERRIDES, partition) else None
    return Overrides(tuple(map(_event, file.rows.to_pylist() if file else ())))


def write_overrides(store: Store, site: str, overrides: Overrides) -> None:
    """Replace the site's events. The writer must hold the site's `live` lock."""
    rows = records_of(OVERRIDES, map(vars, overrides.events))
    store.write([TableFile(OVERRIDES, {"site": site}, rows, "")])


def _event(row: dict[str, Any]) -> Override:
    # Fingerprints hash the `repr`, which names the class of the time zone.
    row |= {k: v.astimezone(dt.UTC) for k, v in row.items() if isinstance(v, dt.datetime)}
    row["key"] = OverrideKey(row["key"])
    return Override(**row)
