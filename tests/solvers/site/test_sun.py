import datetime as dt
import math
from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest

from gridwright_solvers.site.calendar import Calendar, Slots
from gridwright_solvers.site.location import Location
from gridwright_solvers.site.sun import sun_over

GREENWICH = Location(latitude=51.48, longitude=0.0)
SOLSTICE = dt.date(2021, 6, 21)
TILT_DEG = 23.44


@pytest.mark.parametrize(("latitude", "azimuth_deg"), [(51.48, 180), (-33.9, 0)])
def test_the_noon_sun_of_june_stands_over_the_northern_tropic(latitude, azimuth_deg):
    around_noon = Slots(pd.Timestamp("2021-06-21 11:32", tz="UTC"), 1, 60)
    sun = sun_over(Location(latitude=latitude, longitude=0.0), around_noon)
    assert sun.zenith_deg[0] == pytest.approx(abs(latitude - TILT_DEG), abs=0.05)
    assert math.cos(math.radians(sun.azimuth_deg[0] - azimuth_deg)) > 0.9999


@pytest.mark.parametrize("step_minutes", [5, 10, 15, 60])
def test_a_day_above_the_atmosphere_sums_to_the_closed_form(step_minutes):
    latitude, tilt = math.radians(51.48), math.radians(TILT_DEG)
    sunset = math.acos(-math.tan(latitude) * math.tan(tilt))
    sunlit_hours = (24 / math.pi) * (
        math.cos(latitude) * math.cos(tilt) * math.sin(sunset)
        + sunset * math.sin(latitude) * math.sin(tilt)
    )
    slots = Calendar("UTC", step_minutes).slots(SOLSTICE)
    energy_wh_m2 = sun_over(GREENWICH, slots).extraterrestrial_w_m2.sum() * slots.hours
    assert energy_wh_m2 == pytest.approx(1366 / 1.0163**2 * sunlit_hours, rel=0.003)


def test_the_slot_of_sunrise_has_light_though_its_middle_is_dark():
    sun = sun_over(GREENWICH, Calendar("UTC").slots(SOLSTICE))
    assert sun.zenith_deg[3] > 90
    assert sun.extraterrestrial_w_m2[3] > 0
    assert not sun.extraterrestrial_w_m2[:3].any()


def test_a_clear_sky_passes_about_three_quarters_at_noon_and_nothing_at_night():
    sun = sun_over(GREENWICH, Calendar("UTC").slots(SOLSTICE))
    assert 0.7 < sun.clear_sky_w_m2[12] / sun.extraterrestrial_w_m2[12] < 0.85
    assert (sun.clear_sky_w_m2 <= sun.extraterrestrial_w_m2).all()


def test_the_polar_night_is_dark_and_the_polar_day_is_not():
    svalbard, calendar = Location(latitude=78.2, longitude=15.6), Calendar("Europe/Oslo")
    assert not sun_over(svalbard, calendar.slots(dt.date(2021, 12, 21))).clear_sky_w_m2.any()
    assert sun_over(svalbard, calendar.slots(SOLSTICE)).clear_sky_w_m2.all()


@pytest.mark.parametrize("calendar", [Calendar("Europe/Berlin", 15), Calendar("Asia/Kathmandu")])
def test_day_by_day_gives_exactly_what_one_range_gives(calendar):
    days = [dt.date(2021, 3, 1) + dt.timedelta(days=n) for n in range(70)]
    whole = np.array(astuple(sun_over(GREENWICH, calendar.slots(days[0], days[-1]))))
    daily = [np.array(astuple(sun_over(GREENWICH, calendar.slots(day)))) for day in days]
    np.testing.assert_array_equal(np.hstack(daily), whole)


def test_no_slots_have_no_sun():
    assert (
        len(sun_over(GREENWICH, Slots(pd.Timestamp("2021-01-01", tz="UTC"), 0, 60)).zenith_deg) == 0
    )
