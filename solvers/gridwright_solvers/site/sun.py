"""The sun's position and the clear-sky irradiance at a site, slot by slot, from pvlib."""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
import pandas as pd

from gridwright_solvers.arrays import Floats
from gridwright_solvers.site.calendar import Slots
from gridwright_solvers.site.location import Location
from gridwright_solvers.site.slot_cache import SlotCache

_REMEMBERED_DAYS = 1200
"""A KL radius is calibrated on 14 months of forecasts, and each of those is fitted to a year."""
_SAMPLE_MINUTES = 5


@dataclass(frozen=True)
class Sun:
    """The sun's position, and the irradiance above the atmosphere and under a clear sky."""

    zenith_deg: Floats
    """The angle from the vertical at mid-slot, without refraction. Above 90 the sun is down."""
    azimuth_deg: Floats
    """Clockwise from north, at mid-slot."""
    normal_w_m2: Floats
    """Irradiance above the atmosphere, on a plane that faces the sun."""
    extraterrestrial_w_m2: Floats
    """Irradiance above the atmosphere on the horizontal, as a mean over the slot."""
    clear_sky_w_m2: Floats
    """Global horizontal irradiance under a clear sky (Haurwitz), as a mean over the slot."""


def sun_over(location: Location, slots: Slots) -> Sun:
    """Return the sun in each of `slots`. A slot's values do not depend on the range asked for."""
    return Sun(*_suns(location).over(slots))


@lru_cache(maxsize=8)
def _suns(location: Location) -> SlotCache[np.float64]:
    return SlotCache(partial(_block, location), _REMEMBERED_DAYS)


def _block(location: Location, slots: Slots) -> Floats:
    """Compute the fields of `Sun`, one in each row."""
    from pvlib import clearsky, irradiance, solarposition

    # An odd number of samples puts one at mid-slot.
    samples = (slots.step_minutes // _SAMPLE_MINUTES) | 1
    shares = (np.arange(len(slots) * samples) + 0.5) / samples
    seconds = np.round(shares * slots.step_minutes * 60).astype(np.int64)
    times = pd.DatetimeIndex(slots.start + pd.to_timedelta(seconds, unit="s"))
    position = solarposition.ephemeris(times, location.latitude, location.longitude)

    def by_slot(values: pd.Series) -> Floats:
        return values.to_numpy(dtype=float).reshape(len(slots), samples)

    middle = samples // 2
    zenith_deg = by_slot(position["zenith"])
    normal_w_m2 = irradiance.get_extra_radiation(times[middle::samples]).to_numpy()
    height = np.maximum(np.cos(np.radians(zenith_deg)), 0)
    azimuth_deg = by_slot(position["azimuth"])[:, middle]
    horizontal_w_m2 = normal_w_m2 * height.mean(axis=1)
    clear_w_m2 = by_slot(clearsky.haurwitz(position["zenith"])["ghi"]).mean(axis=1)
    return np.stack([zenith_deg[:, middle], azimuth_deg, normal_w_m2, horizontal_w_m2, clear_w_m2])
