"""Forward selection, the distance that it uses, and the correction that follows it."""

import numpy as np
import pytest
from scipy import stats

from gridwright_solvers.site.schedule import Carrier
from gridwright_solvers.uncertainty.scenarios import ScenarioDraws, reduce_draws
from gridwright_solvers.uncertainty.scenarios.features import net_demand_kw, reduction_features
from gridwright_solvers.uncertainty.scenarios.marginals import LEVELS
from gridwright_solvers.uncertainty.scenarios.reduction import (
    forward_selection,
    match_durations,
    match_moments,
)
from tests.sites import DAY, heat_load, load, site_of


def test_forward_selection_by_hand():
    """Alone, 2 leaves a mean distance of 3.8 and 1 leaves 4.0. Then 10 leaves 0.6 and 11 0.8."""
    points = np.array([[0.0], [1], [2], [10], [11]])
    weights = np.array([0.1, 0.3, 0.2, 0.3, 0.1])
    for count, rows, shares in [(1, [2], [1]), (2, [2, 3], [0.6, 0.4])]:
        kept, kept_weights = forward_selection(points, weights, count)
        assert (kept.tolist(), kept_weights.tolist()) == (rows, pytest.approx(shares))


@pytest.mark.parametrize("seed", range(5))
def test_forward_selection_matches_trying_every_addition(seed):
    generator = np.random.default_rng(seed)
    points, weights = generator.normal(size=(25, 6)), generator.dirichlet(np.ones(25))

    def distances(rows):
        return np.array([[np.linalg.norm(point - points[row]) for row in rows] for point in points])

    rows = []
    for _ in range(6):
        rows.append(min(range(25), key=lambda row: weights @ distances([*rows, row]).min(axis=1)))
    shares = [weights[distances(rows).argmin(axis=1) == index].sum() for index in range(6)]
    kept, kept_weights = forward_selection(points, weights, 6)
    assert (kept.tolist(), kept_weights.tolist()) == (rows, pytest.approx(shares))


def test_equal_draws_are_kept_once():
    points = np.array([[0.1, 7], [0.3, 2], [0.1, 7], [0.1, 7]])
    kept, weights = forward_selection(points, np.full(4, 0.25), 3)
    assert (kept.tolist(), weights.tolist()) == ([0, 1], [0.75, 0.25])


@pytest.mark.parametrize(
    "distribution",
    [
        stats.norm(50, 5).ppf(LEVELS),
        stats.lognorm(1).ppf(LEVELS),
        stats.norm(10, 40).ppf(LEVELS).clip(0, 100),
        np.full(len(LEVELS), 0.3),
    ],
    ids=["normal", "spiky", "with masses", "certain"],
)
def test_central_scenarios_are_given_the_mean_and_spread_of_the_distribution(distribution):
    generator = np.random.default_rng(0)
    values, weights = (
        generator.choice(distribution[60:140], (10, 30)),
        generator.dirichlet(np.full(10, 5)),
    )
    moved = match_moments(values, weights, np.tile(distribution[:, np.newaxis], 30))
    assert weights @ moved == pytest.approx(distribution.mean(), rel=1e-9)
    assert np.sqrt(weights @ (moved - distribution.mean()) ** 2) == pytest.approx(
        distribution.std(), 0.01, 1e-9
    )
    assert distribution.min() <= moved.min() <= moved.max() <= distribution.max()
    in_order = np.take_along_axis(moved, values.argsort(axis=0, kind="stable"), axis=0)
    assert (np.diff(in_order, axis=0) >= -1e-9).all()


def test_the_mean_holds_where_bounds_forbid_the_spread():
    """A limit that is 0 once in 20: two even scenarios can at best be 90 and 100."""
    distribution = np.repeat([0.0, 100], [10, 190])[:, np.newaxis]
    moved = match_moments(np.array([[100.0], [100]]), np.array([0.5, 0.5]), distribution)
    assert moved.ravel() == pytest.approx([90, 100])


def test_a_glimmer_whose_variance_underflows_is_left_alone():
    draws = np.random.default_rng(0).uniform(0, 1, (20, 3)) * [1e-200, 5, 5]
    moved = match_durations(draws[:4], np.full(4, 0.25), draws, 1.0)
    assert moved[:, 0] == pytest.approx(0)
    assert moved[:, 1:].mean(axis=0) == pytest.approx(draws[:, 1:].mean(axis=0))


def draws_on(site, **traces):
    forecast = {name: values.mean(axis=0) for name, values in traces.items()}
    count = len(next(iter(traces.values())))
    conditions = site.conditions(site.calendar.slots(DAY), forecast)
    return ScenarioDraws(conditions, traces, np.full(count, 1 / count))


def test_draws_differ_by_what_costs_money():
    devices = {"a": load("a"), "b": load("b"), "radiators": heat_load("heat")}
    site = site_of(devices, {"day_ahead_price": "price"}, ["a", "b", "heat", "price"])
    traces = {name: np.full((6, 24), 100.0) for name in site.traces}
    traces["a"][1] += 10
    traces["b"][1] -= 10
    traces["heat"][2] += 10
    traces["a"][3] += np.resize([10, -10], 24)
    traces["a"][4] += 10
    traces["price"][5] *= 1.5
    points = reduction_features(site, draws_on(site, **traces))
    _, cancelling, heat, flickering, lasting, dear = np.linalg.norm(points - points[0], axis=1)
    assert cancelling == pytest.approx(0, abs=1e-9)
    assert 0 < heat < flickering < lasting / 2 < dear / 2


def test_a_trace_outside_demand_and_prices_still_tells_draws_apart():
    site = site_of({"farm": load(50)}, {"import_limit_kw": "limit"}, ["limit"])
    kept = reduce_draws(site, draws_on(site, limit=np.outer([80, 80, 80, 0], np.ones(24))), 2)
    assert (kept.traces["limit"][:, 0].tolist(), kept.weights.tolist()) == ([80, 0], [0.75, 0.25])


def test_interpolated_net_demand_is_near_that_of_the_devices():
    devices = {
        "roofs": {"type": "pv", "peak_kw": 100, "irradiance": "sun", "tilt_deg": 30},
        "turbine": {"type": "wind", "rated_kw": 100, "speed": "speed"},
        "farm": load(70),
    }
    site = site_of(devices, None, ["sun", "speed"], location={"latitude": 50, "longitude": 0})
    generator, light = np.random.default_rng(1), np.sin(np.pi * (np.arange(24) - 5) / 13).clip(0)
    sun, speed = light * generator.uniform(0, 800, (20, 24)), generator.uniform(0, 14, (20, 24))
    draws = draws_on(site, sun=sun, speed=speed)
    exact_kw = [
        site.net_demand_kw(each, Carrier.POWER) for each in draws.as_scenarios().trajectories
    ]
    assert np.abs(net_demand_kw(site, draws)[Carrier.POWER] - exact_kw).mean() < 1.5
