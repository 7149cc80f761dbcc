"""Keeps a fault that recurs with every message from flooding the log."""

import datetime as dt
from collections.abc import Callable

_QUIET = dt.timedelta(hours=1)


class RareWarnings:
    """Passes a warning on, unless its subject has also come up within the last hour."""

    def __init__(self, warn: Callable[[str], None], clock: Callable[[], dt.datetime]) -> None:
        self._warn, self._clock = warn, clock
        self._last_seen: dict[str, dt.datetime] = {}

    def __call__(self, text: str, subject: str | None = None) -> None:
        """Warn of `text`. Texts that differ but share a `subject` count as the same warning."""
        now, subject = self._clock(), subject or text
        self._last_seen = {each: at for each, at in self._last_seen.items() if now - at < _QUIET}
        if subject not in self._last_seen:
            self._warn(text)
        self._last_seen[subject] = now
