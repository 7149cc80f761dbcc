"""The site's keys reach the forecasts."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from tests.sites import load, site_of

ASCENSION = dt.date(2025, 5, 29)
TIMES = pd.date_range("2025-03-31", "2025-05-29 23:00", freq="h", tz="Europe/Berlin")


def forecast_kw(traces, columns, **top):
    site = site_of({"load": load("demand")}, None, traces, timezone="Europe/Berlin", **top)
    history = site.history(pd.DataFrame(columns, TIMES))
    return SiteForecasts(site, history).forecast(ASCENSION).traces["demand"].mean()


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
