"""Grid outages in a replay."""

import datetime as dt

import numpy as np

from gridwright_solvers.arrays import Flags
from gridwright_solvers.errors import InputError
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site import Conditions, History


def outages_of(site: Site, history: History, day: dt.date, actual: Conditions) -> Flags:
    """Return the slots of `day` in which the grid is down.

    They come from the site's trace of outages, or else are drawn by `outage_probability`. The draw
    depends only on the seed and the day, so every method and every run meets the same outages.
    """
    grid, slots = site.connection, actual.slots
    if grid.outages is None:
        draws = np.random.default_rng([grid.outage_seed, day.toordinal()]).random(len(slots))
        return draws < actual.of(grid.outage_probability)
    down = history.series[grid.outages].over(slots)
    if (invalid := (down < -1e-9) | (down > 1 + 1e-9)).any():
        slot = int(invalid.argmax())
        when = site.calendar.clock(slots.times[slot])
        raise InputError(
            f"traces.{grid.outages}: is {down[slot]:g} at {when}, "
            "but as grid.outages it must be 1 when the grid is down and 0 when it is up"
        )
    return down >= 0.5
