"""Reads past point forecasts from the `forecasts` table, so that they need not be made again."""

import datetime as dt
from contextlib import suppress
from functools import cache

from gridwright_assets.store.fingerprints import Fingerprints
from gridwright_assets.store.parquet import DamageError, Store, matching
from gridwright_assets.store.tables import FORECASTS
from gridwright_solvers.forecasting.site_forecasts import StoredForecasts
from gridwright_solvers.forecasting.target import PointForecast
from gridwright_solvers.microgrid import Site

_COLUMNS = ("trace", "value", "model", "note")


def stored_forecasts(store: Store, site: Site, fingerprints: Fingerprints) -> StoredForecasts:
    """Return a function that looks up a trace's forecast for a day.

    It finds only days whose fingerprint still matches, so its values equal a new forecast's.
    """

    @cache
    def forecasts_of(day: dt.date) -> dict[str, PointForecast]:
        partition, part = {"site": site.name, "day": day}, None
        if store.has(FORECASTS, partition):
            with suppress(DamageError):
                part = store.read(FORECASTS, partition, _COLUMNS)
        # If the lookahead was cut short, the stored note says so, and is not the forecast's own.
        if part is None or part.rows.num_rows != len(site.horizon(day)) * len(site.used_traces):
            return {}
        if part.fingerprint != fingerprints.at_gate(day, None):
            return {}
        found, count = {}, len(site.calendar.slots(day))
        for trace in site.used_traces:
            rows = matching(part.rows, trace=trace)
            values = rows["value"].to_numpy()[:count].copy()
            found[trace] = PointForecast(values, rows["model"][0].as_py(), rows["note"][0].as_py())
        return found

    return lambda trace, day: forecasts_of(day).get(trace)
