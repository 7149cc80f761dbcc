"""Hashes of all that a stored day was made from. A day whose hash stands is not made again."""

import datetime as dt
import hashlib
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridwright_assets.config.site_file import SiteFile
from gridwright_solvers.site.calendar import ONE_DAY, Slots
from gridwright_solvers.site.history import History, Publication, Series

_REMEMBERED = 5 * 366 * ONE_DAY
"""Far enough for a trial of `auto`, a radius, the references behind it, and their forecasts."""


def fingerprint(*inputs: object) -> str:
    return hashlib.sha256(repr(inputs).encode()).hexdigest()[:32]


@cache
def code_fingerprint() -> str:
    """Of the source, since a correction can change results and leave the version as it is."""
    digest = hashlib.sha256()
    for package in ("gridwright_solvers", "gridwright_assets"):
        for path in sorted(Path(str(files(package))).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


class Fingerprints:
    def __init__(self, site_file: SiteFile, history: History) -> None:
        self._site, self._history = site_file.site, history
        self._settings = cache(site_file.digest_for)
        self._known = lru_cache(None)(self._known_at_gate)
        self._sessions = [
            np.array(
                [
                    (x.plug_in.timestamp(), x.plug_out.timestamp(), x.energy_kwh)
                    for x in car.sessions.rows
                ]
            )
            for car in self._site.vehicles.values()
            if car.sessions is not None and car.sessions.rows
        ]

    def at_gate(self, day: dt.date, method: str | None) -> str:
        """The code, the site with the settings of `method`, and the data known at the gate."""
        return fingerprint(code_fingerprint(), self._settings(method), self._known(day))

    def of_actuals(self, day: dt.date) -> str:
        """What a replay reads. Neither the names of traces nor those that are unused count."""
        return self._happened(self._site.calendar.slots(day))

    def of_truth(self, day: dt.date) -> str:
        """The actuals with those of the lookahead."""
        return self._happened(self._site.horizon(day))

    def _happened(self, slots: Slots) -> str:
        names = filter(None, [*self._site.used_traces, self._site.connection.outages])
        return self._digest(slots, (self._history.series[name].over(slots) for name in names))

    def _known_at_gate(self, day: dt.date) -> str:
        calendar, horizon = self._site.calendar, self._site.horizon(day)
        slots = calendar.slots(day - _REMEMBERED, calendar.day_of(horizon.end - horizon.step))
        known = sorted(self._history.at_gate(day).series.items())
        return self._digest(slots, (x for _, series in known for x in _as_known(series, slots)))

    def _digest(self, slots: Slots, arrays: Iterable[NDArray[Any]]) -> str:
        digest = hashlib.sha256(str(slots.end).encode())
        for array in arrays:
            digest.update(array.tobytes())
        # A session that begins soon after another is served together with it.
        start, end = (slots.start - ONE_DAY).timestamp(), (slots.end + ONE_DAY).timestamp()
        for rows in self._sessions:
            digest.update(rows[(rows[:, 1] >= start) & (rows[:, 0] < end)].tobytes())
        return digest.hexdigest()


def _as_known(series: Series, slots: Slots) -> Iterator[NDArray[Any]]:
    """A forecast also goes by when each value came in, and by what a driver measures."""
    values = series.over(slots)
    present = np.flatnonzero(np.isfinite(values))
    yield from (np.array(f"{len(present)} {series.dimension}"), present, values[present])
    if series.publication is not Publication.AHEAD:
        known_at = series.known_at[present + (slots.start - series.slots.start) // slots.step]
        yield known_at.astype("datetime64[us]")
