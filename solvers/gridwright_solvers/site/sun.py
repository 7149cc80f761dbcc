"""The sun over a site, slot by slot."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from gridwright_solvers.arrays import Floats
from gridwright_solvers.site.calendar import Slots
from gridwright_solvers.site.location import Location

_EPOCH = pd.Timestamp(0, tz="UTC")
_BLOCK_MINUTES = 32 * 1440
_SAMPLE_MINUTES = 5


@dataclass(frozen=True)
class Sun:
    """Where the sun stands, and what it would deliver without air or without clouds."""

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
    """The sun in each of `slots`. A slot's values do not depend on the range that it is in."""
    # Blocks are counted from the epoch, so every caller gets a slot from the same computation.
    index, phase = divmod(slots.start - _EPOCH, slots.step)
    size = _BLOCK_MINUTES // slots.step_minutes
    first, skipped = divmod(int(index), size)
    blocks = [
        _block(location, Slots(_EPOCH + phase + slots.step * (size * n), size, slots.step_minutes))
        for n in range(first, first + (skipped + len(slots) - 1) // size + 1)
    ]
    table = np.concatenate(blocks or [np.empty((5, 0))], axis=1)
    return Sun(*table[:, skipped : skipped + len(slots)])


@lru_cache(maxsize=256)
def _block(location: Location, slots: Slots) -> Floats:
    """The fields of `Sun` as rows."""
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
    return np.stack(
        [
            zenith_deg[:, middle],
            by_slot(position["azimuth"])[:, middle],
            normal_w_m2,
            normal_w_m2 * height.mean(axis=1),
            by_slot(clearsky.haurwitz(position["zenith"])["ghi"]).mean(axis=1),
        ]
    )
