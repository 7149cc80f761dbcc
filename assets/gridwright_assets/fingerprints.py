"""Hashes of all that a stored day was made from. A day whose hash stands is not made again."""

import datetime as dt
import hashlib
from functools import cache, lru_cache
from importlib.resources import files
from pathlib import Path

import numpy as np

from gridwright_assets.site_file import SiteFile
from gridwright_solvers.devices.ev import Ev
from gridwright_solvers.site.calendar import ONE_DAY, Slots
from gridwright_solvers.site.history import History

_REMEMBERED = 3 * 366 * ONE_DAY
"""Far enough for a radius, the references behind it, and the forecasts behind those."""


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
            for car in self._site.devices_of(Ev).values()
            if car.sessions is not None and car.sessions.rows
        ]

    def at_gate(self, day: dt.date, method: str | None) -> str:
        """The code, the site with the settings of `method`, and the data known at the gate."""
        return fingerprint(code_fingerprint(), self._settings(method), self._known(day))

    def of_actuals(self, day: dt.date) -> str:
        return self._digest(self._history, self._site.calendar.slots(day))

    def of_truth(self, day: dt.date) -> str:
        """The actuals with those of the lookahead."""
        return self._digest(self._history, self._site.horizon(day))

    def _known_at_gate(self, day: dt.date) -> str:
        calendar, horizon = self._site.calendar, self._site.horizon(day)
        slots = calendar.slots(day - _REMEMBERED, calendar.day_of(horizon.end - horizon.step))
        return self._digest(self._history.at_gate(day), slots)

    def _digest(self, history: History, slots: Slots) -> str:
        digest = hashlib.sha256(str(slots.end).encode())
        for name in sorted(history.series):
            digest.update(history.series[name].over(slots).tobytes())
        # A session that begins soon after another is served together with it.
        start, end = slots.start.timestamp(), (slots.end + ONE_DAY).timestamp()
        for rows in self._sessions:
            digest.update(rows[(rows[:, 1] >= start) & (rows[:, 0] < end)].tobytes())
        return digest.hexdigest()
