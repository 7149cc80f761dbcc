"""Budget sets, fitted and fixed, and where real days leave them. All data here is generated."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from gridwright_solvers import METHODS, InputError
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.methods.method import Sight, SolverSettings
from gridwright_solvers.site.budgets import BudgetSet, Uncertain
from gridwright_solvers.uncertainty.budgets import (
    SetSettings,
    budget_sets_of,
    day_sets_of,
    violations_of,
)
from gridwright_solvers.uncertainty.budgets.violations import SetViolation
from tests.sites import (
    DAY,
    ONE_DAY,
    car,
    day_of,
    history_of,
    load,
    noisy_site,
    noisy_traces,
    pv,
    replayed_days,
    site_of,
    trip,
)

PAST = 60
COUNT = 24 * (PAST + 3)


class Settings(SetSettings, SolverSettings):
    pass


STAND_IN = replace(METHODS["forecast"], name="stand_in", sight=Sight.SETS, settings_type=Settings)


def forecasts_of(devices, grid=None, past=PAST, top=None, **traces):
    """A trace given as (forecast, actual) is measured. Any other is known ahead."""
    declared, values = {}, {}
    for name, given in traces.items():
        if isinstance(given, tuple):
            declared |= {name: {"forecast": f"{name}_own"}, f"{name}_own": {}}
            values[f"{name}_own"], values[name] = given
        else:
            declared[name], values[name] = {"ahead": True}, given
    site = site_of(devices, grid, declared, **({"lookahead_hours": 0} | (top or {})))
    return SiteForecasts(site, history_of(site, DAY - past * ONE_DAY, **values))


def sets_of(forecasts, **settings):
    sets = budget_sets_of(forecasts, DAY, SetSettings(**settings))
    return {each.device or each.subject: each for each in sets}


def about(level, errors):
    return np.full(COUNT, float(level)), level + errors


def noise(seed=0, count=COUNT):
    return np.random.default_rng(seed).normal(size=count)


def noisy(past=14, traces=None, grid=None, **top):
    site = noisy_site(grid, **top)
    traces = traces or noisy_traces(past + 3)
    return SiteForecasts(site, history_of(site, DAY - past * ONE_DAY, **traces))


@pytest.mark.parametrize("coverage", [0.6, 0.9])
def test_independent_normal_errors_give_their_quantiles_and_their_budget(coverage):
    forecasts = forecasts_of({"a": load("demand")}, demand=about(100, 5 * noise()))
    fitted, z = sets_of(forecasts, coverage=coverage)["load"], norm.ppf((1 + coverage) / 2)
    assert (fitted.rise.mean(), fitted.fall.mean()) == pytest.approx((5 * z, 5 * z), rel=0.1)
    spent = np.minimum(np.abs(noise(1, (20000, 24))) / z, 1).sum(axis=1)
    assert fitted.budget_slots == pytest.approx(np.quantile(spent, coverage), rel=0.07)


def test_errors_that_last_all_day_need_the_whole_budget():
    lasting = 5 * noise(count=PAST + 3).repeat(24)
    fitted = sets_of(forecasts_of({"a": load("demand")}, demand=about(100, lasting)))["load"]
    assert fitted.budget_slots > 21


def test_skewed_errors_give_a_skewed_set():
    spikes = np.random.default_rng(0).exponential(10, COUNT) - 10 * np.log(2)
    forecasts = forecasts_of(
        {}, {"day_ahead_price": "p", "day_ahead_known": False}, p=about(5, spikes)
    )
    (fitted,) = sets_of(forecasts).values()
    # An exponential's 95th and 5th percentiles, from its median. A price can fall below zero.
    assert (fitted.subject, fitted.rise.mean(), fitted.fall.mean()) == (
        "day_ahead_price",
        pytest.approx(10 * np.log(10), rel=0.15),
        pytest.approx(10 * np.log(1.9), rel=0.15),
    )


def test_loads_count_as_their_sum():
    devices = {"a": load("a"), "b": load("b"), "fixed": load(7)}
    together, apart = (
        sets_of(forecasts_of(devices, a=about(100, 3 * noise()), b=about(50, sign * noise())))
        for sign in (1, -1)
    )
    assert together["load"].nominal == pytest.approx(np.full(24, 157))
    assert together["load"].rise == pytest.approx(2 * apart["load"].rise)


def test_a_load_never_falls_below_its_certain_part():
    devices = {"a": load("demand"), "fixed": load(7)}
    level = np.append(np.full(24 * PAST, 40.0), np.full(72, 2.0))
    fitted = sets_of(forecasts_of(devices, demand=(level, level + 10 * noise())))["load"]
    assert fitted.nominal - fitted.fall == pytest.approx(np.full(24, 7))


def test_wind_keeps_to_its_rating_and_its_errors_go_by_its_level():
    speed = np.random.default_rng(0).uniform(0, 16, COUNT)
    speed[24 * PAST : 24 * PAST + 3] = 1, 9, 15
    turbine = {"type": "wind", "rated_kw": 100, "speed": "speed"}
    forecasts = forecasts_of({"a": turbine}, speed=(speed, np.abs(speed + noise())))
    fitted = sets_of(forecasts)["wind"]
    assert (fitted.nominal - fitted.fall).min() >= 0
    assert (fitted.nominal + fitted.rise).max() <= 100 + 1e-9
    assert fitted.rise[1] > 5 * fitted.rise[0]
    assert (fitted.fall[0], fitted.rise[2]) == (0, 0)


@pytest.mark.parametrize("lookahead_hours", [0, 30])
def test_sets_lie_around_the_forecast_and_the_night_is_certain(lookahead_hours):
    forecasts = noisy(lookahead_hours=lookahead_hours)
    sets, forecast = sets_of(forecasts), forecasts.forecast(DAY).traces
    subjects = ["load", "heat", "pv", "day_ahead_price", "real_time_price"]
    assert list(sets) == subjects
    for subject, trace in zip(subjects, forecast, strict=True):
        assert np.array_equal(sets[subject].nominal, forecast[trace])
        assert len(sets[subject].rise) == len(sets[subject].fall) == 24 + lookahead_hours
    hour = np.arange(24 + lookahead_hours) % 24
    width = sets["pv"].rise + sets["pv"].fall
    assert not width[(hour < 6) | (hour > 18)].any()
    assert width[(hour > 7) & (hour < 17)].all()


def test_nothing_after_the_gate_changes_a_set():
    def figures(first_changed):
        traces = noisy_traces(17)
        for name in ("demand", "heating", "solar", "real_time"):
            traces[name][first_changed:] *= 1.7
        sets = sets_of(noisy(traces=traces, lookahead_hours=24)).values()
        return np.concatenate([[*each.rise, *each.fall, each.budget_slots] for each in sets])

    gate = 24 * 14 - 13
    assert np.array_equal(figures(gate), figures(COUNT))
    assert not np.array_equal(figures(gate - 1), figures(COUNT))


def test_published_prices_have_a_set_only_past_the_day():
    known = {"day_ahead_known": True, "real_time_price": "day_ahead"}
    assert list(sets_of(noisy(grid=known, lookahead_hours=0))) == ["load", "heat", "pv"]
    sets = sets_of(noisy(grid=known, lookahead_hours=24))
    width = sets["day_ahead_price"].rise + sets["day_ahead_price"].fall
    assert (width[:24].any(), width[24:].all(), "real_time_price" in sets) == (False, True, False)
    assert 0 < sets["day_ahead_price"].budget_slots < 24


@pytest.mark.parametrize("settings", [{}, {"deviations": 0.2}])
def test_what_is_certain_has_no_set_and_no_note(settings):
    devices = {"a": load("demand"), "b": pv(5), "car": car()}
    forecasts = forecasts_of(devices, {"day_ahead_price": 1}, demand=100 + noise())
    assert day_sets_of(forecasts, DAY, SetSettings(**settings)) == ((), {})


@pytest.mark.parametrize(
    ("settings", "budgets", "note"),
    [
        ({}, [], "taken as certain"),
        ({"deviations": 0.1}, [24], "every slot can be at its bound"),
        ({"deviations": 0.1, "budget_hours": 3}, [3], None),
    ],
)
def test_too_little_history_is_noted(settings, budgets, note):
    forecasts = forecasts_of({"a": load("demand")}, past=3, demand=about(100, noise()))
    sets, notes = day_sets_of(forecasts, DAY, SetSettings(**settings))
    assert [each.budget_slots for each in sets] == budgets
    assert note in notes["load"] if note else not notes


def test_fixed_sets_are_shares_of_the_forecast_within_what_is_physical():
    quarters = np.ones(4 * 24)
    forecasts = forecasts_of(
        {
            "a": load("demand"),
            "turbine": {"type": "wind", "rated_kw": 100, "speed": "speed"},
            "car": car(trip("07:00", "09:00", 10), trip("17:00", "19:00", 58, slack_kwh=1)),
        },
        {"day_ahead_price": "price", "day_ahead_known": False},
        past=0,
        top={"step_minutes": 15},
        **{
            name: (level * quarters, quarters)
            for name, level in {"demand": 50, "speed": 20, "price": -0.1}.items()
        },
    )
    shares = {"load": 0.2, "wind": 0.25, "ev_use": 0.1, "day_ahead_price": 0.1}
    sets = sets_of(forecasts, deviations=shares, budget_hours={"load": 6, "wind": 99, "ev_use": 1})
    assert {name: (x.rise.max(), x.fall.max(), x.budget_slots) for name, x in sets.items()} == {
        "load": pytest.approx((10, 10, 24)),
        "wind": pytest.approx((0, 25, 96)),
        "day_ahead_price": pytest.approx((0.01, 0.01, 96)),
        "car": pytest.approx((2, 5.8, 1)),
    }
    assert "load" not in sets_of(forecasts, deviations={"load": 0, "wind": 0.1})


@pytest.mark.parametrize("settings", [{}, {"deviations": 0.2}])
def test_a_forecast_that_is_zero_but_for_rounding_cannot_fall(settings):
    solar = np.tile(day_of(*[0] * 8, 1e-300, 10, 20, 10), PAST + 3)
    forecasts = forecasts_of({"a": pv("solar")}, solar=(solar, solar * (1 + 0.2 * noise())))
    assert np.flatnonzero(sets_of(forecasts, **settings)["pv"].fall).tolist() == [9, 10, 11]


def test_a_budget_is_fitted_to_fixed_bounds():
    forecasts = forecasts_of({"a": load("demand")}, demand=about(100, 5 * noise()))
    spent = np.minimum(np.abs(5 * noise(1, (20000, 24))) / 20, 1).sum(axis=1)
    assert sets_of(forecasts, deviations=0.2)["load"].budget_slots == pytest.approx(
        np.quantile(spent, 0.9), rel=0.12
    )


def test_a_cars_set_is_its_slack_where_the_plan_books_its_trips():
    trips = trip("07:30", "09:00", 10, slack_kwh=3, slack_minutes=90), trip("17:00", "19:00", 5)
    own = sets_of(forecasts_of({"car": car(*trips), "other": car(trips[1])}))
    assert (list(own), own["car"].budget_slots) == (["car"], 1)
    assert own["car"].nominal[[7, 17]].tolist() == [10, 5]
    assert own["car"].rise.tolist() == own["car"].fall.tolist() == day_of(*[0] * 7, 3).tolist()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"deviations": {"lod": 0.1}}, r"stand_in\.deviations\.lod.*did you mean 'load'"),
        ({"deviations": {"load": 20}}, r"stand_in\.deviations\.load"),
        ({"budget_hours": {"pv": -1}}, r"stand_in\.budget_hours\.pv"),
        ({"coverage": 90}, r"stand_in\.coverage"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        STAND_IN.settings(site_of({}, methods={"stand_in": settings}))


@pytest.mark.parametrize(
    ("deviations", "violation"),
    [
        ([10, -5], SetViolation(3, 0, over_budget=False)),
        ([10, -5, 1], SetViolation(3, 0, over_budget=True)),
        ([90, -6], SetViolation(3, 2, over_budget=False)),
        ([np.nan, 0, 0, 1], SetViolation(3, 1, over_budget=False)),
    ],
)
def test_a_day_leaves_a_set_by_its_bounds_or_by_its_budget(deviations, violation):
    site = site_of({"a": load("demand")}, traces=["demand"])
    nominal = day_of(rest=100)
    bounds = BudgetSet(Uncertain.LOAD, nominal, day_of(10, 10, 10), day_of(5, 5, 5), 2)
    measured = site.conditions(site.calendar.slots(DAY), {"demand": nominal + day_of(*deviations)})
    violations = violations_of(site, [bounds], measured)
    assert (violations.by_subject, violations.outside_slots) == (
        {"load": violation},
        violation.outside_slots,
    )


def test_a_fixed_share_judges_the_cars_draw_and_does_not_change_it(monkeypatch):
    monkeypatch.setitem(METHODS, "stand_in", STAND_IN)
    varied = trip("07:00", "12:00", 10, slack_kwh=4, slack_minutes=90)
    devices = {"car": car(varied, capacity_kwh=200, initial_kwh=200, final_kwh=0, charge_kw=0)}

    def run(method, **settings):
        days = replayed_days(devices, {}, method, {"methods": {"stand_in": settings}}, days=10)
        left_kwh = [200, *(day.settlement.stored_kwh for day in days)]
        return -np.diff(left_kwh), [day.settlement.violations for day in days]

    used_kwh, violations = run("forecast")
    assert violations == [None] * 10
    assert [each.outside_slots for each in run("stand_in")[1]] == [0] * 10
    same_kwh, violations = run("stand_in", deviations=0.2)
    assert same_kwh == pytest.approx(used_kwh)
    outside = (np.abs(used_kwh - 10) > 2).tolist()
    assert [each.by_subject["ev_use"].outside_slots for each in violations] == outside
    assert 0 < sum(outside) < 10
