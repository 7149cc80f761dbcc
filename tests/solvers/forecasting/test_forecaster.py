"""A site chooses a forecaster for a trace, and everything downstream rests on that forecaster."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gridwright_solvers import backtest
from gridwright_solvers.errors import InputError
from gridwright_solvers.forecasting import FORECASTERS, PointForecast, ShortHistoryError
from gridwright_solvers.forecasting.forecaster import ForecasterError
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.site.schedule import Carrier
from gridwright_solvers.uncertainty.budgets import SetSettings, budget_sets_of
from gridwright_solvers.uncertainty.forecast_errors import forecast_errors_of
from gridwright_solvers.uncertainty.scenarios import ScenarioSettings, draws_of
from gridwright_solvers.uncertainty.settings import RiskSettings
from gridwright_solvers.uncertainty.thresholds import ThresholdEstimator
from tests.sites import load, site_of

DAY = dt.date(2025, 1, 31)
TIMES = pd.date_range("2025-01-01", "2025-02-01 23:00", freq="h", tz="UTC")
HOURS = np.arange(24)
# On day n, counted from 1 January, demand is 100 + 2 n + the hour. So last week's is 14 kW too low.
DEMAND_KW = 100.0 + 2 * np.repeat(np.arange(1, 33), 24) + TIMES.hour.to_numpy()
ACTUAL_KW, LAST_WEEK_KW = 162 + HOURS, 148 + HOURS


def last_week(known, target, day):
    slots = known.calendar.slots(day)
    values = known.series[target.trace].over(replace(slots, start=slots.start - dt.timedelta(7)))
    if np.isnan(values).any():
        raise ShortHistoryError(f"traces.{target.trace}: needs the values of a week before")
    return PointForecast(values, "last_week")


@pytest.fixture
def forecasts_by():
    """Builds a site's forecasts, with a function as the forecaster of its demand."""

    def build(forecaster, name="mine", trace=None, columns=None, **top):
        FORECASTERS["mine"] = forecaster
        columns = {"demand": DEMAND_KW, "other": 50.0, **(columns or {})}
        traces = {name: {} for name in columns} | {"demand": trace or {}}
        devices = {"load": load("demand"), "other": load("other")}
        site = site_of(devices, None, traces, timezone="UTC", forecasters={"demand": name}, **top)
        return SiteForecasts(site, site.history(pd.DataFrame(columns, TIMES)))

    yield build
    del FORECASTERS["mine"]


def test_the_chosen_forecaster_serves_its_trace_for_the_day_and_the_lookahead(forecasts_by):
    forecasts = forecasts_by(last_week, lookahead_hours=6)
    assert forecasts.forecast(DAY).traces["demand"].tolist() == [*LAST_WEEK_KW, *range(150, 156)]
    assert [forecasts.point(name, DAY).model for name in ("demand", "other")] == [
        "last_week",
        "regression",
    ]


def test_built_in_can_be_named(forecasts_by):
    assert forecasts_by(last_week, "built_in").point("demand", DAY).model == "regression"


def test_a_forecaster_sees_no_trace_past_the_gate_even_for_the_lookahead(forecasts_by):
    newest = {}

    def spy(known, target, day):
        newest[day] = {name: series.slots.end for name, series in known.series.items()}
        return last_week(known, target, day)

    forecasts = forecasts_by(spy, lookahead_hours=6, gate="10:00")
    forecasts.forecast(DAY)
    at_gate = dict.fromkeys(["demand", "other"], pd.Timestamp("2025-01-30 10:00", tz="UTC"))
    assert newest == {DAY: at_gate, dt.date(2025, 2, 1): at_gate}
    forecasts.errors("demand", DAY)
    assert newest[dt.date(2025, 1, 20)]["demand"] == pd.Timestamp("2025-01-19 10:00", tz="UTC")


def test_as_of_moves_the_cut_of_one_day_only(forecasts_by):
    def persistence(known, target, day):
        return PointForecast(np.full(24, known.series[target.trace].values[-1]), "persistence")

    forecasts = forecasts_by(persistence, gate="10:00")
    moved = forecasts.as_of(pd.Timestamp("2025-01-30 20:00", tz="UTC"), DAY)
    # The newest whole hours began at 19:00 and at 09:00 on day 30, and at 09:00 on day 29.
    assert moved.values("demand", DAY).tolist() == [179] * 24
    assert forecasts.values("demand", DAY).tolist() == [169] * 24
    assert moved.values("demand", dt.date(2025, 1, 30)).tolist() == [167] * 24
    assert forecasts.as_of(pd.Timestamp("2025-01-30 10:00", tz="UTC"), DAY) is forecasts


def test_as_of_a_time_within_the_day_takes_the_measured_slots_as_they_are(forecasts_by):
    moved = forecasts_by(last_week).as_of(pd.Timestamp("2025-01-31 06:00", tz="UTC"), DAY)
    point = moved.point("demand", DAY)
    assert point.values.tolist() == [*ACTUAL_KW[:6], *LAST_WEEK_KW[6:]]
    assert point.model == "known+last_week"


def test_published_values_and_the_users_forecast_come_first(forecasts_by):
    published = forecasts_by(last_week, trace={"ahead": True}).point("demand", DAY)
    assert (published.model, published.values.tolist()) == ("known", ACTUAL_KW.tolist())
    vendor = {"vendor": np.where(TIMES.hour < 20, 7.0, np.nan)}
    own = forecasts_by(last_week, trace={"forecast": "vendor"}, columns=vendor).point("demand", DAY)
    assert own.values.tolist() == [*[7] * 20, *LAST_WEEK_KW[20:]]
    assert own.model == "own+last_week"
    assert own.note == "vendor lacks 4 of 24 slots, which take the mine forecast"


def test_every_model_of_uncertainty_rests_on_the_forecasters_own_errors(forecasts_by):
    forecasts = forecasts_by(last_week)
    assert set(forecasts.errors("demand", DAY).known().values) == {14}
    low, high = forecasts.interval("demand", DAY)
    assert (low, high) == (pytest.approx(LAST_WEEK_KW), pytest.approx(ACTUAL_KW))
    estimator = ThresholdEstimator(forecasts, RiskSettings(reference="normal", radius=0))
    assert estimator.thresholds_kw(DAY)[Carrier.POWER] == pytest.approx(ACTUAL_KW + 50, abs=0.01)
    (load_set,) = budget_sets_of(forecasts, DAY, SetSettings())
    assert (load_set.rise, load_set.fall) == (pytest.approx(14, abs=0.01), pytest.approx(0))


def test_scenarios_spread_as_the_forecasters_own_errors_do(forecasts_by):
    def ten_off(known, target, day):
        if day.day < 3:
            raise ShortHistoryError("too early")
        return PointForecast(np.full(24, 90.0 if day.day % 2 else 110.0), "ten_off")

    # Demand is constant, after two days that only widen its plausible range.
    demand = np.where(TIMES < "2025-01-03", np.resize([0.0, 200.0], len(TIMES)), 100.0)
    forecasts = forecasts_by(ten_off, columns={"demand": demand})
    drawn = draws_of(forecasts, DAY, ScenarioSettings()).traces["demand"]
    assert np.quantile(drawn, [0.1, 0.4, 0.6, 0.9]) == pytest.approx([80, 80, 100, 100])


def test_too_little_history_skips_a_past_day_and_stops_the_planned_one(forecasts_by):
    forecasts, early = forecasts_by(last_week), dt.date(2025, 1, 7)
    assert np.isnan(forecasts.values("demand", early)).all()
    with pytest.raises(InputError, match=r"traces\.demand: needs the values of a week before"):
        forecasts.forecast(early)


USES = {
    "values": lambda forecasts: forecasts.values("demand", DAY),
    "lookahead": lambda forecasts: forecasts.lookahead("demand", DAY),
    "errors": lambda forecasts: forecast_errors_of(forecasts, DAY),
    "backtest": lambda each: list(backtest(each.site, each.history, DAY, DAY, "auto")),
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("ahead", [False, True])
def test_an_unknown_name_is_reported_with_its_key_even_if_it_is_not_needed(
    forecasts_by, use, ahead
):
    forecasts = forecasts_by(last_week, "mien", {"ahead": ahead}, lookahead_hours=6)
    with pytest.raises(InputError, match=r"forecasters\.demand: .*'mien'.*did you mean 'mine'\?"):
        USES[use](forecasts)


def refuse(*_):
    raise InputError("no licence")


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize(
    ("forecaster", "cause"),
    [
        (lambda *_: PointForecast(np.ones(23), "x"), r"24 slots, but .* shape \(23,\)"),
        (lambda *_: PointForecast(np.ones((24, 1)), "x"), r"shape \(24, 1\)"),
        (lambda *_: PointForecast(np.full(24, np.nan), "x"), "not finite.*ShortHistoryError"),
        (lambda *_: PointForecast([1] * 23 + [np.inf], "x"), "not finite"),
        (lambda *_: PointForecast(["high"] * 24, "x"), "could not convert"),
        (lambda *_: np.ones(24), "must return a PointForecast, not ndarray"),
        (lambda *_: 1 / 0, "ZeroDivisionError"),
        (refuse, "no licence"),
    ],
)
def test_a_broken_forecaster_is_not_mistaken_for_a_short_history(
    forecasts_by, use, forecaster, cause
):
    with pytest.raises(ForecasterError, match=rf"forecasters\.demand: mine failed for .*{cause}"):
        USES[use](forecasts_by(forecaster, lookahead_hours=6))


def test_auto_does_not_skip_a_past_day_on_which_the_forecaster_broke(forecasts_by):
    def breaks_once(known, target, day):
        return None if day == dt.date(2025, 1, 28) else last_week(known, target, day)

    with pytest.raises(ForecasterError, match="failed for 2025-01-28"):
        USES["backtest"](forecasts_by(breaks_once, methods={"auto": {"candidates": ["forecast"]}}))
