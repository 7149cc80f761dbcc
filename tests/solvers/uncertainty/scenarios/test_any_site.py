"""What holds for every site and day: shape, seed, the gate, and short histories."""

import datetime as dt
import os
import subprocess
import sys

import numpy as np
import pytest
from pydantic import ValidationError

from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.uncertainty.scenarios import ScenarioSettings, scenarios_of
from tests.sites import DAY, ONE_DAY, load, noisy_traces, site_of
from tests.solvers.uncertainty.scenarios.generated import (
    FARM,
    TURBINE,
    drawn,
    forecasts_of,
    stacked,
)

DAYS = 12
MIDNIGHT = 24 * DAYS
GATE = MIDNIGHT - 13
DEVICES = FARM | {"roofs": {"type": "pv", "power_kw": "solar"}}
GRID = {"day_ahead_price": "day_ahead", "real_time_price": "real_time"}
SAMPLINGS = pytest.mark.parametrize("sampling", ["copula", "lattice"])


def noisy(top=None, **changed):
    traces = noisy_traces(DAYS + 4)
    for name, where in changed.items():
        traces[name][where] *= 1.7
    return forecasts_of(DEVICES, GRID, top, DAYS, **traces)


def numbers(forecasts, **settings):
    kept = scenarios_of(forecasts, DAY, ScenarioSettings(**settings))
    traces = (stacked(kept, name).ravel() for name in forecasts.targets)
    return np.concatenate([kept.weights, *traces]).tobytes()


def is_the_forecast(kept, forecasts):
    forecast = forecasts.forecast(DAY)
    return kept.weights.tolist() == [1] and all(
        np.array_equal(stacked(kept, name), [values]) for name, values in forecast.traces.items()
    )


@SAMPLINGS
def test_a_backfill_and_a_single_run_agree_bit_for_bit(sampling):
    backfill = noisy({"lookahead_hours": 6})
    for day in (DAY - ONE_DAY, DAY + ONE_DAY):
        scenarios_of(backfill, day, ScenarioSettings(sampling=sampling))
    single = noisy({"lookahead_hours": 6})
    assert numbers(backfill, sampling=sampling) == numbers(single, sampling=sampling)


def test_another_process_draws_the_same():
    code = f"from {__name__} import *; print(numbers(noisy()).hex())"
    env = os.environ | {"PYTHONHASHSEED": "7", "PYTHONPATH": os.pathsep.join(sys.path)}
    printed = subprocess.check_output([sys.executable, "-c", code], env=env, text=True)
    assert printed.strip() == numbers(noisy()).hex()


def test_the_name_and_each_key_change_the_scenarios():
    forecasts = noisy()
    changes = [{}, {"seed": 1}, {"draws": 100}, {"scenarios": 4}, {"sampling": "lattice"}]
    results = [numbers(forecasts, **change) for change in changes]
    assert len({*results, numbers(noisy({"name": "other"}))}) == 6


def test_each_day_has_its_own_draws():
    forecasts = noisy()
    first, second = (drawn(forecasts, day).traces["demand"] for day in (DAY, DAY + ONE_DAY))
    assert abs(np.corrcoef(first[:, 0], second[:, 0])[0, 1]) < 0.15


@SAMPLINGS
def test_only_what_was_known_at_the_gate_changes_a_scenario(sampling):
    top = {"lookahead_hours": 30}
    later = dict.fromkeys(["demand", "solar", "real_time"], slice(GATE, None))
    plain = numbers(noisy(top), sampling=sampling)
    changed = noisy(top, **later, day_ahead=slice(MIDNIGHT + 24, None))
    assert numbers(changed, sampling=sampling) == plain
    assert numbers(noisy(top, solar=GATE - 1), sampling=sampling) != plain


def test_published_prices_are_exact_and_those_past_midnight_are_not():
    kept = scenarios_of(noisy({"lookahead_hours": 12}), DAY, ScenarioSettings())
    prices = stacked(kept, "day_ahead")
    assert (prices[:, :24] == noisy_traces(DAYS + 4)["day_ahead"][MIDNIGHT:][:24]).all()
    assert np.ptp(prices[:, 24:], axis=0).min() > 0.001
    assert kept.note == ""


def test_the_kept_scenarios_have_the_mean_and_spread_of_many_draws():
    forecasts = noisy()
    kept = scenarios_of(forecasts, DAY, ScenarioSettings(seed=1))
    for name, many in drawn(forecasts, draws=2000).traces.items():
        values, size = stacked(kept, name), many.std(axis=0).mean()
        mean = kept.weights @ values
        assert mean == pytest.approx(many.mean(axis=0), abs=0.005 * size)
        assert np.sqrt(kept.weights @ (values - mean) ** 2) == pytest.approx(many.std(0), rel=0.02)


@SAMPLINGS
@pytest.mark.parametrize(
    ("day", "step_minutes", "lookahead_hours", "count"),
    [("2025-03-30", 60, 0, 23), ("2025-10-26", 15, 0, 100), ("2025-10-27", 5, 1.5, 306)],
)
def test_scenarios_cover_the_forecasts_slots_whatever_the_clock_and_the_gaps(
    sampling, day, step_minutes, lookahead_hours, count
):
    day, generator = dt.date.fromisoformat(day), np.random.default_rng(0)
    demand, wind = generator.uniform(20, 60, (2, (DAYS + 2) * 1440 // step_minutes))
    demand[generator.random(len(demand)) < 0.2] = wind[len(wind) // 3 : len(wind) // 2] = np.nan
    top = {"timezone": "CET", "step_minutes": step_minutes, "lookahead_hours": lookahead_hours}
    devices = FARM | TURBINE | {"pump": load("steady")}
    forecasts = forecasts_of(
        devices, None, top, DAYS, day, demand=(40, demand), wind=(40, wind), steady=7.3
    )
    kept = scenarios_of(forecasts, day, ScenarioSettings(sampling=sampling, draws=50))
    assert {scenario.slots for scenario in kept.trajectories} == {forecasts.forecast(day).slots}
    assert stacked(kept, "wind").shape == stacked(kept, "demand").shape == (10, count)
    assert np.ptp(stacked(kept, "wind"), axis=0).min() > 1
    assert np.isfinite(stacked(kept, "demand")).all()
    assert not np.ptp(stacked(kept, "steady"), axis=0).any()
    assert kept.weights.min() > 0
    assert kept.weights.sum() == pytest.approx(1)


def test_one_scenario_is_the_point_forecast():
    forecasts = noisy({"lookahead_hours": 6})
    assert is_the_forecast(scenarios_of(forecasts, DAY, ScenarioSettings(scenarios=1)), forecasts)


@SAMPLINGS
def test_with_nothing_uncertain_the_forecast_is_the_one_scenario(sampling):
    bare = site_of({"farm": load(5)})
    exact = np.random.default_rng(0).uniform(0, 50, 24 * 14)
    for forecasts in (
        SiteForecasts(bare, bare.history()),
        forecasts_of(FARM | TURBINE, past_days=DAYS, demand=0 * exact + 7.3, wind=(exact, exact)),
    ):
        kept = scenarios_of(forecasts, DAY, ScenarioSettings(sampling=sampling))
        assert is_the_forecast(kept, forecasts)
        assert kept.note == ""


@SAMPLINGS
@pytest.mark.parametrize("past_days", [0, 3])
def test_with_too_little_history_the_operator_is_told(sampling, past_days):
    wind = np.random.default_rng(0).uniform(0, 50, 24 * 5)
    forecasts = forecasts_of(TURBINE, past_days=past_days, wind=(20, wind))
    kept = scenarios_of(forecasts, DAY, ScenarioSettings(sampling=sampling))
    assert is_the_forecast(kept, forecasts)
    assert kept.part(slice(3)).note.startswith("traces.wind: fewer than 5 recent days")


def test_a_fault_too_rare_for_a_few_draws_to_meet_still_lowers_the_mean():
    limit = np.full(24 * 14, 100.0)
    limit[20:250:40] = 0
    forecasts = forecasts_of({}, {"import_limit_kw": "limit"}, None, DAYS, limit=(100, limit))
    kept = scenarios_of(forecasts, DAY, ScenarioSettings(scenarios=2, draws=4))
    assert kept.weights @ stacked(kept, "limit") == pytest.approx(limit[:GATE].mean(), abs=0.5)


def test_a_new_meter_does_not_stop_the_other_traces_being_drawn():
    demand, wind = np.random.default_rng(0).uniform(20, 60, (2, 24 * 14))
    wind[: MIDNIGHT - 72] = np.nan
    draws = drawn(forecasts_of(FARM | TURBINE, past_days=DAYS, demand=demand, wind=wind))
    assert list(draws.traces) == ["demand"]
    assert draws.note.startswith("traces.wind:")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"scenarios": 0}, "greater than or equal to 1"),
        ({"scenarios": 20, "draws": 10}, "more than the 10 that are drawn"),
        ({"weights": "paper"}, "no effect without sampling: lattice"),
        ({"classes": 5}, "no effect without sampling: lattice"),
        ({"scenarios": 1, "seed": 3}, "one scenario is the forecast"),
    ],
)
def test_settings_that_make_no_sense_are_refused(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        ScenarioSettings(**keys)
