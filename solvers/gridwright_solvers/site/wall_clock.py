"""The local time at which each slot starts."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from gridwright_solvers.site.calendar import Slots
from gridwright_solvers.site.slot_cache import SlotCache

_REMEMBERED_DAYS = 800


def wall_clock(zone: str, slots: Slots) -> NDArray[np.datetime64]:
    """Return each slot's local date and hour, without a time zone."""
    return _clocks(zone).over(slots)


def hours_of_day(zone: str, slots: Slots) -> NDArray[np.int64]:
    """Return each slot's local hour, from 0 to 23."""
    return wall_clock(zone, slots).astype(np.int64) % 24


@lru_cache(maxsize=8)
def _clocks(zone: str) -> SlotCache[np.datetime64]:
    def local_hours(slots: Slots) -> NDArray[np.datetime64]:
        return slots.times.tz_convert(zone).tz_localize(None).to_numpy().astype("datetime64[h]")

    return SlotCache(local_hours, _REMEMBERED_DAYS)
