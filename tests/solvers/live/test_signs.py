"""Measurements whose meaning depends on the site."""

import datetime as dt

import pytest

from gridwright_solvers import METHODS, InputError
from gridwright_solvers.live.day import LiveDay
from gridwright_solvers.microgrid.measurement import Measurement, measurement_of
from tests.sites import DAY, day_of, load, site_of


@pytest.mark.parametrize(("lowest_kw", "expected_kw"), [(-0.1, -4), (-6, 4)])
def test_of_two_loads_on_one_trace_one_is_measured_and_a_net_load_keeps_its_sign(
    lowest_kw, expected_kw
):
    site = site_of({"east": load("demand"), "west": load("demand")}, {}, ["demand"])
    forecast = site.conditions(site.calendar.slots(DAY), {"demand": day_of(10, lowest_kw)})
    live = LiveDay(site, forecast, [], METHODS["greedy"].controller)
    line = Measurement(devices={"east": {"power_kw": 4}})
    flows_kw = live.answer(dt.datetime.combine(DAY, dt.time(), dt.UTC), line, {})[1].flows_kw
    assert (flows_kw["east"][0], flows_kw["west"][0]) == (expected_kw, -10)


@pytest.mark.parametrize(
    ("day", "cause"), [("2025-10-26", "comes twice"), ("2025-03-30", "is skip")]
)
def test_a_state_at_a_clock_change_needs_its_offset(day, cause):
    site = site_of({}, timezone="Europe/Berlin")
    with pytest.raises(InputError, match=f"state: time: {cause}"):
        measurement_of(site, dt.date.fromisoformat(day), {"time": f"{day}T02:30"})
