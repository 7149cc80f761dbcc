"""What `History.as_of` leaves of each kind of trace."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gridwright_solvers.site.calendar import Calendar
from gridwright_solvers.site.history import History, Publication, Series, Vintage

CALENDAR = Calendar("UTC", gate_time=dt.time(11))
SLOTS = CALENDAR.slots(dt.date(2025, 6, 1), dt.date(2025, 6, 4))


def known(series, hour):
    instant = SLOTS.start + pd.Timedelta(hours=hour)
    return History(CALENDAR, {"x": series}).as_of(instant).series["x"].over(SLOTS)


@pytest.mark.parametrize(
    ("publication", "hours_known"),
    [
        (Publication.MEASURED, [10, 11, 23, 24]),
        (Publication.THROUGH_GATE_DAY, [24, 24, 24, 48]),
        (Publication.THROUGH_PLANNED_DAY, [24, 48, 48, 48]),
        (Publication.AHEAD, [96, 96, 96, 96]),
    ],
)
def test_a_trace_reaches_as_far_as_it_is_published(publication, hours_known):
    series = Series.of(SLOTS, np.ones(96), publication)
    assert [np.nansum(known(series, hour)) for hour in (10.5, 11, 23.5, 24)] == hours_known


def test_each_slot_takes_the_newest_value_that_was_issued_by_then():
    def vintage(hour, first_slot, values):
        slots = SLOTS.part(slice(first_slot, first_slot + len(values)))
        return Vintage(SLOTS.start + pd.Timedelta(hours=hour), Series.of(slots, values))

    vintages = vintage(6, 24, [1, 1, 1]), vintage(12, 25, [2, np.nan, 2])
    series = replace(Series.of(SLOTS, np.full(96, 9), Publication.AHEAD), vintages=vintages)
    assert np.isnan(known(series, 5)).all()
    assert known(series, 11)[24:28] == pytest.approx([1, 1, 1, np.nan], nan_ok=True)
    assert known(series, 12)[24:28] == pytest.approx([1, 2, 1, 2])
