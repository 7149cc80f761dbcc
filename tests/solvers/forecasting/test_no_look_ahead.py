import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from gridwright_solvers.forecasting.day_grid import DayGrid
from gridwright_solvers.site.calendar import ONE_DAY, Calendar
from gridwright_solvers.site.history import History, Publication
from gridwright_solvers.site.keys import Dimension
from tests.solvers.forecasting.synthetic import LOAD, World

ROWS = 20


def summaries(world, series):
    known = History(world.calendar, {"x": series}).at_gate(world.day).series["x"]
    grid = DayGrid.by_clock(world.calendar, world.day, ROWS)
    past = grid.past(known, grid.arrange(known))
    return np.stack([past.profile(3), past.profile_by_kind(3, np.arange(ROWS) % 2), past.latest()])


@pytest.mark.parametrize("publication", [Publication.MEASURED, Publication.THROUGH_GATE_DAY])
@pytest.mark.parametrize("reading_hours", [1, 4, 24])
def test_each_training_row_sees_what_its_own_gate_saw(publication, reading_hours):
    world = World(dt.date(2021, 11, 5), ROWS, Calendar("Europe/Berlin", 30, dt.time(11, 30)))
    series = world.series(world.noise(1), publication)
    # Slots cut from one long reading all become known when it ends.
    last_of_reading = np.append(np.diff(world.hour // reading_hours + 24 * world.days_ahead), 1) > 0
    ends = series.known_at[last_of_reading]
    series = replace(series, known_at=ends[np.searchsorted(ends, series.known_at)])
    whole = summaries(world, series)
    for back in range(1, 12):
        day = world.day - ONE_DAY * back
        then = History(world.calendar, {"x": series}).at_gate(day).series["x"].over(world.slots)
        changed = summaries(world, replace(series, values=np.nan_to_num(then, nan=99)))
        assert np.isfinite(whole[:, -1 - back]).all()
        np.testing.assert_array_equal(changed[:, -1 - back], whole[:, -1 - back])


def test_a_value_filled_in_from_after_a_gate_is_hidden_from_that_gates_row():
    world = World(days_before=ROWS)
    values = np.zeros(len(world.slots))
    filled = (world.days_ahead == -5) & (world.hour == 10)
    series = world.series(np.where(filled, 1.0, values))
    series = replace(series, known_at=series.known_at + filled * np.timedelta64(2, "h"))
    profile = summaries(world, series)[0]
    assert profile[-5, 10] == 0
    assert profile[-4, 10] > 0


def test_a_measured_copy_of_the_load_cannot_pose_as_a_forecast_in_training():
    world = World()
    load = world.daily_kw() + world.wander(10, hours=72)
    target = replace(LOAD, drivers={"copy": Dimension.POWER})
    assert world.error(target, load, copy=load) == pytest.approx(world.error(LOAD, load), rel=0.1)


def test_a_forecast_depends_neither_on_later_data_nor_on_earlier_calls():
    world = World()
    target = replace(LOAD, drivers={"air": Dimension.TEMPERATURE}, holidays="DE")
    load, air = world.office_kw() + world.noise(5), world.wander(5, hours=24)
    first = world.forecast(target, load, air=world.ahead(air)).values.tolist()
    world.error(target, load, days=3, air=world.ahead(air))
    load[world.slots.times >= world.calendar.gate(world.day)] = 1e6
    air[world.days_ahead > 0] = -40
    assert world.forecast(target, load, air=world.ahead(air)).values.tolist() == first
