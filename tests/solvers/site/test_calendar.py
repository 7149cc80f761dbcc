import datetime as dt

import numpy as np
import pandas as pd
import pytest

from gridwright_solvers import InputError, plan_day
from gridwright_solvers.site.calendar import Calendar
from gridwright_solvers.site.wall_clock import wall_clock
from tests.sites import DAY, ONE_DAY, load, site_of


@pytest.mark.parametrize(
    ("day", "slots", "cost"), [(dt.date(2026, 3, 29), 92, 23.0), (dt.date(2026, 10, 25), 100, 25.0)]
)
@pytest.mark.parametrize("method", ["passive", "forecast", "robust", "hindsight"])
def test_a_day_with_a_clock_change_costs_its_own_hours(day, slots, cost, method):
    site = site_of(
        {"load": load(10)}, {"day_ahead_price": 0.10}, timezone="Europe/Berlin", step_minutes=15
    )
    plan = plan_day(site, site.history(), day, method)
    assert len(plan.position_kw) == slots
    assert plan.cost == pytest.approx(cost)


def test_the_gate_is_on_the_sites_clock_the_day_before():
    calendar = Calendar("Europe/London", gate_time=dt.time(11))
    assert calendar.gate(dt.date(2017, 3, 26)) == pd.Timestamp("2017-03-25 11:00Z")
    assert calendar.gate(dt.date(2017, 3, 27)) == pd.Timestamp("2017-03-26 10:00Z")


def test_a_day_whose_midnight_is_skipped_begins_at_one():
    slots = Calendar("America/Santiago").slots(dt.date(2024, 9, 8))
    assert (slots.start, len(slots)) == (pd.Timestamp("2024-09-08 04:00Z"), 23)


def test_a_half_hour_clock_change_needs_half_hour_slots():
    day = dt.date(2024, 10, 6)
    assert len(Calendar("Australia/Lord_Howe", 30).slots(day)) == 47
    with pytest.raises(InputError, match="step_minutes"):
        Calendar("Australia/Lord_Howe", 60).slots(day)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Asia/Kathmandu", "America/Santiago"])
@pytest.mark.parametrize("step_minutes", [15, 60])
def test_the_remembered_clock_shows_what_pandas_does(zone, step_minutes):
    calendar = site_of({}, timezone=zone, step_minutes=step_minutes).calendar
    for days in (400, 0, 33):
        slots = calendar.slots(DAY - days * ONE_DAY, DAY)
        shown = slots.times.tz_convert(zone).tz_localize(None).floor("h")
        assert np.array_equal(wall_clock(zone, slots), shown.to_numpy())
