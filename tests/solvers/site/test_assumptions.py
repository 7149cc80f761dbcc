"""The default price of lost load, and the warnings about what is assumed of a site."""

import numpy as np
import pytest

from gridwright_solvers import Site
from gridwright_solvers.microgrid.assumptions import price_assumptions, site_assumptions
from gridwright_solvers.site import Publication
from tests.sites import boiler, generator, load, pv, replayed, site_of


@pytest.mark.parametrize(
    ("device", "grid", "price"),
    [
        (generator(10, cost_per_kwh=0.3), {"day_ahead_price": 0.2}, 10),
        (generator(10, cost_per_kwh=5), None, 10),
        (generator(10, cost_per_kwh=4500), None, 10_000),
        (generator(10, cost_per_kwh=4500, cost_per_hour=6000), None, 100_000),
        (generator(10, quadratic_cost=1), None, 100),
        (boiler(90), None, 1000),
        (load(1), {"day_ahead_price": 30, "import_fee_per_kwh": 25}, 1000),
        (load(1), {"real_time_price": 4, "shortfall_premium_per_kwh": 4}, 100),
    ],
)
def test_the_default_price_of_lost_load_is_at_least_twice_any_supply(device, grid, price):
    site = site_of({"it": device}, grid)
    assert site.lost_load_per_kwh == site.shared_keys()["lost_load_per_kwh"] == price
    assert ["is taken as" in each for each in site_assumptions(site)] == [True] * (price > 10)
    assert not Site.model_validate(site.model_dump(exclude_none=True)).states_lost_load


def test_what_a_small_diesel_set_leaves_unserved_costs_more_than_its_fuel():
    day = replayed({"load": load(12), "diesel": generator(10, cost_per_kwh=4500)})
    assert day.settlement.cost == pytest.approx(24 * (10 * 4500 + 2 * 10_000))


def test_a_stated_price_below_the_fuel_stays_and_draws_a_warning():
    site = site_of({"diesel": generator(10, cost_per_kwh=4500)}, lost_load_per_kwh=10)
    (warning,) = site_assumptions(site)
    assert site.lost_load_per_kwh == 10
    assert warning.startswith("lost_load_per_kwh: 10 is below the 4,500 that a kWh from diesel")


def test_a_price_trace_counts_with_its_fee():
    site = site_of({}, {"day_ahead_price": "spot", "import_fee_per_kwh": 2}, ["spot", "other"])
    assert price_assumptions(site, "spot", np.array([1, np.nan, 8])) == []
    assert price_assumptions(site, "other", np.array([99.0])) == []
    (warning,) = price_assumptions(site, "spot", np.array([1, np.nan, 9]))
    assert "the default of 10 is below the 11 that a kWh from the grid" in warning


@pytest.mark.parametrize(
    ("grid", "count"),
    [({}, 1), ({"export_limit_kw": 0}, 0), ({"export_limit_kw": 5}, 0), (None, 0)],
)
def test_curtailment_is_named_only_where_the_export_limit_was_left_out(grid, count):
    warnings = site_assumptions(site_of({"roof": pv(5)}, grid))
    assert ["roof" in each and "curtailed" in each for each in warnings] == [True] * count


@pytest.mark.parametrize(
    ("published", "known", "publication", "warned"),
    [
        ("13:00", {}, Publication.THROUGH_GATE_DAY, False),
        ("13:00", {"day_ahead_known": True}, Publication.THROUGH_GATE_DAY, True),
        ("11:00", {"day_ahead_known": False}, Publication.THROUGH_PLANNED_DAY, True),
        ("10:00", {"day_ahead_known": True}, Publication.THROUGH_PLANNED_DAY, False),
    ],
)
def test_a_time_of_publication_overrules_day_ahead_known(published, known, publication, warned):
    grid = {"day_ahead_price": "spot", "day_ahead_published": published} | known
    site = site_of({}, grid, {"spot": {}})
    assert (site.publication_of("spot"), bool(site_assumptions(site))) == (publication, warned)


@pytest.mark.parametrize(("method", "warned"), [("greedy", True), ("forecast", False)])
def test_replanning_by_a_fixed_rule_draws_a_warning(method, warned):
    assert bool(site_assumptions(site_of({}, method=method, replan_minutes=60))) == warned


def test_an_availability_is_known_ahead_unless_it_has_a_forecast():
    devices = {"unit": generator(10, available="up")}
    assert site_of(devices, None, {"up": {}}).publication_of("up") is Publication.AHEAD
    failures = site_of(devices, None, {"up": {"forecast": "planned"}, "planned": {}})
    assert failures.publication_of("up") is Publication.MEASURED
