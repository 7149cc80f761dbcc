"""The site's keys reach the forecasts."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from gridwright_solvers.forecasting import PointForecast
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from tests.sites import load, site_of

ASCENSION = dt.date(2025, 5, 29)
TIMES = pd.date_range("2025-03-31", "2025-05-29 23:00", freq="h", tz="Europe/Berlin")


def forecast_kw(traces, columns, **top):
    site = site_of({"load": load("demand")}, None, traces, timezone="Europe/Berlin", **top)
    history = site.history(pd.DataFrame(columns, TIMES))
    return SiteForecasts(site, history).values("demand", ASCENSION).mean()


@pytest.mark.parametrize(
    ("holidays", "expected_kw"), [(None, 40), ("DE", 40), ("none", 100), ("GB", 100)]
)
def test_an_office_is_forecast_closed_on_its_own_regions_holiday(holidays, expected_kw):
    german = ["2025-04-18", "2025-04-21", "2025-05-01"]
    closed = (TIMES.day_of_week >= 5) | TIMES.strftime("%F").isin(german)
    demand = {"demand": np.where(closed, 40.0, 100.0)}
    assert forecast_kw({"demand": {}}, demand, holidays=holidays) == pytest.approx(
        expected_kw, rel=0.15
    )


@pytest.mark.parametrize(
    ("drivers", "ahead", "foreseen"),
    [(["orders"], True, True), (["orders"], False, False), ([], True, False)],
)
def test_a_driver_helps_if_it_is_named_and_known_ahead(drivers, ahead, foreseen):
    orders = np.repeat([*np.random.default_rng(0).uniform(0, 10, 59), 9.5], 24)
    traces = {"demand": {"drivers": drivers}, "orders": {"ahead": ahead}}
    found_kw = forecast_kw(traces, {"demand": 100 + 10 * orders, "orders": orders}, holidays="none")
    assert (found_kw == pytest.approx(195, abs=10)) == foreseen


def flat_load_with_stored_forecasts(days):
    """The load is always 100 kW, and the stored forecast of each of `days` is 90 kW."""
    site = site_of({"load": load("demand")}, None, {"demand": {}}, timezone="Europe/Berlin")
    history = site.history(pd.DataFrame({"demand": 100.0}, TIMES))
    stored = {("demand", day): PointForecast(np.full(24, 90.0), "stored") for day in days}
    return SiteForecasts(site, history, lambda trace, day: stored.get((trace, day)))


def test_a_stored_forecast_is_used_and_a_missing_one_is_computed():
    forecasts = flat_load_with_stored_forecasts([dt.date(2025, 5, 20)])
    assert forecasts.values("demand", dt.date(2025, 5, 20)).tolist() == [90] * 24
    assert forecasts.values("demand", ASCENSION) == pytest.approx([100] * 24)
    assert np.nansum(forecasts.errors("demand", ASCENSION).values) == pytest.approx(24 * 10)


def test_a_forecast_as_of_another_time_is_never_the_stored_one():
    earlier = dt.date(2025, 5, 20)
    forecasts = flat_load_with_stored_forecasts([earlier, ASCENSION])
    moved = forecasts.as_of(pd.Timestamp("2025-05-28 20:00", tz="Europe/Berlin"), ASCENSION)
    assert moved.values("demand", ASCENSION) == pytest.approx([100] * 24)
    assert moved.values("demand", earlier).tolist() == [90] * 24
    assert forecasts.values("demand", ASCENSION).tolist() == [90] * 24
