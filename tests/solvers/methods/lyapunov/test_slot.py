"""The closed form against brute force and a MILP, and on cases worked by hand."""

import itertools

import numpy as np
import pytest

from gridwright_solvers.methods.lyapunov.algorithm import SlotData, SlotStore, search, solve_slot
from tests.solvers.methods.lyapunov.problem_three import (
    TANGENTS,
    breach_kw,
    milp_optimum,
    objective,
    random_slot,
    random_store,
)

HOUR = SlotData(hours=1, net_demand_kw=50, buy_price=0.2, sell_price=0.2)
ISLAND = HOUR._replace(import_limit_kw=0, export_limit_kw=0)


def solved(stores, slot):
    decision = solve_slot(stores, slot)
    for store, power_kw in zip(stores, decision.powers_kw, strict=True):
        assert store.least_kw <= power_kw <= store.most_kw
    assert 0 <= decision.curtailed_kw <= slot.curtailable_kw
    return decision


def answer(stores, slot):
    """The powers, then the curtailment."""
    powers_kw, curtailed_kw = solved(stores, slot)
    return pytest.approx([*powers_kw, curtailed_kw], abs=1e-9)


@pytest.mark.parametrize("sloped", [False, True])
@pytest.mark.parametrize(("count", "points"), [(0, 2001), (1, 121), (2, 25)])
def test_no_point_of_a_grid_is_better(count, points, sloped):
    rng = np.random.default_rng([1, count, sloped])
    for _ in range(300):
        stores, slot = [random_store(rng, sloped) for _ in range(count)], random_slot(rng)
        axes = [np.linspace(store.least_kw, store.most_kw, points) for store in stores]
        *powers, curtailed = np.meshgrid(*axes, np.linspace(0, slot.curtailable_kw, points))
        decision = solved(stores, slot)
        ours, theirs = (
            breach_kw(stores, slot, *decision),
            breach_kw(stores, slot, powers, curtailed),
        )
        assert ours <= theirs.min() + 1e-9
        allowed = objective(stores, slot, powers, curtailed)[theirs <= ours + 1e-12]
        assert objective(stores, slot, *decision) <= allowed.min(initial=np.inf) + 1e-8


@pytest.mark.parametrize("sloped", [False, True])
@pytest.mark.parametrize(
    ("count", "negative"), [(1, False), (2, False), (5, False), (2, True), (6, True)]
)
def test_the_optimum_is_that_of_a_milp(count, negative, sloped):
    rng = np.random.default_rng([2, count, negative, sloped])
    for _ in range(20 if sloped else 40):
        stores = [random_store(rng, sloped, negative) for _ in range(count)]
        slot = random_slot(rng)
        decision = solved(stores, slot)
        least_breach_kw, least_cost = milp_optimum(stores, slot)
        # Tangents d apart lie at most d**2 / 4 below a square.
        slopes = sum(store.price_slope for store in stores)
        slack = slopes * slot.hours / 2 * (160 / (TANGENTS - 1)) ** 2 / 4
        assert breach_kw(stores, slot, *decision) == pytest.approx(least_breach_kw, abs=1e-5)
        assert -1e-4 <= objective(stores, slot, *decision) - least_cost <= slack + 1e-4


@pytest.mark.parametrize("sloped", [False, True])
def test_the_search_finds_the_best_of_all_directions(sloped):
    rng = np.random.default_rng([3, sloped])
    for _ in range(60):
        kinds = [random_store(rng, sloped, negative=True) for _ in range(3)]
        stores = [kinds[kind] for kind in rng.integers(3, size=5)]
        slot = random_slot(rng)._replace(export_limit_kw=0)
        ways = [(store._replace(most_kw=0), store._replace(least_kw=0)) for store in stores]
        decision = solved(stores, slot)
        best = min(
            objective(stores, slot, *other)
            for other in (solved(held, slot) for held in itertools.product(*ways))
            if breach_kw(stores, slot, *other) <= breach_kw(stores, slot, *decision) + 1e-9
        )
        assert objective(stores, slot, *decision) == pytest.approx(best, abs=1e-8)


def test_losses_and_wear_leave_a_band_of_prices_in_which_a_store_rests():
    # It charges below 0.2 * 0.9 = 0.18, and discharges above 0.2 / 0.8 + 0.01 = 0.26.
    store = SlotStore(0.2, -10, 20, 0.9, 0.8, 0.01)
    for price, power_kw in [(0.179, -10), (0.181, 0), (0.259, 0), (0.261, 20)]:
        assert answer([store], HOUR._replace(buy_price=price, sell_price=price)) == [power_kw, 0]


def test_discharge_stops_where_it_covers_the_islanded_deficit():
    risky = HOUR._replace(outage_probability=0.5, shedding_cost=1, backup_kw=38)
    assert answer([SlotStore(0.3, 0, 40)], risky) == [12, 0]
    assert answer([SlotStore(0.3, 0, 40)], risky._replace(shedding_cost=0)) == [0, 0]


def test_one_store_earns_no_credit_against_an_outage_by_feeding_another():
    risky = HOUR._replace(outage_probability=0.5, shedding_cost=1)
    assert answer([SlotStore(0.3, 0, 10), SlotStore(0.25, -10, 0)], risky) == [10, 0, 0]


def test_charging_stops_at_the_peak_target():
    eager = SlotStore(9, -40, 40)
    assert answer([eager], HOUR) == [-40, 0]
    assert answer([eager], HOUR._replace(peak_kw=65)) == [-15, 0]
    assert answer([eager], HOUR._replace(peak_kw=30)) == [0, 0]


def test_a_store_shaves_a_new_peak_when_that_is_worth_more_than_its_queue():
    assert answer([SlotStore(1, -40, 40)], HOUR._replace(peak_kw=30, peak_price=0.9)) == [20, 0]
    assert answer([SlotStore(1, -40, 40)], HOUR._replace(peak_kw=30, peak_price=0.7)) == [0, 0]


def test_a_car_that_has_to_charge_may_pass_the_peak_target_by_that_much_only():
    assert answer([SlotStore(9, -11, -4)], HOUR._replace(peak_kw=50)) == [-4, 0]


def test_a_negative_price_curtails_up_to_the_peak_target_and_a_zero_price_not_at_all():
    paid = SlotData(1, -20, buy_price=-0.1, sell_price=-0.1, curtailable_kw=60, peak_kw=25)
    assert answer([], paid) == [45]
    assert answer([], paid._replace(buy_price=0, sell_price=0)) == [0]


def test_a_feed_in_bonus_can_make_a_deep_discharge_pay_where_a_shallow_one_loses():
    # The first 50 kW lose 0.05 each, and those beyond gain 0.15.
    bonus = HOUR._replace(export_fee=-0.2)
    assert answer([SlotStore(0.25, 0, 70)], bonus) == [70, 0]
    assert answer([SlotStore(0.25, 0, 60)], bonus) == [0, 0]


@pytest.mark.parametrize("outage_probability", [0, 1])
def test_an_island_is_balanced_at_any_price_as_far_as_the_stores_can(outage_probability):
    island = ISLAND._replace(outage_probability=outage_probability, shedding_cost=0.3)
    stores = [SlotStore(900, 0, 30), SlotStore(800, 0, 30)]
    assert answer(stores, island) == [20, 30, 0]
    assert answer(stores, island._replace(net_demand_kw=99)) == [30, 30, 0]
    surplus = island._replace(net_demand_kw=-50, curtailable_kw=35)
    assert answer([SlotStore(-900, -30, 30)], surplus) == [-15, 35]
    assert answer([SlotStore(-900, -10, 30)], surplus) == [-10, 35]
    assert answer([SlotStore(0.1, -30, 30)], surplus) == [-30, 20]


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("export_fee", [0, -0.1])
def test_stores_with_nothing_to_gain_rest(count, export_fee):
    stores = [SlotStore(0.2, -10.1, 10.3)] * count
    assert list(solved(stores, HOUR._replace(export_fee=export_fee)).powers_kw) == [0] * count


def test_a_slope_stops_a_store_where_its_price_meets_the_market():
    stores = [SlotStore(0.3, -99, 99, price_slope=0.01), SlotStore(0.1, -99, 99, price_slope=0.004)]
    assert answer(stores, HOUR._replace(hours=0.5)) == [-20, 50, 0]


def test_a_slope_too_small_to_matter_still_balances():
    stores = [SlotStore(0.3, -40, 40, price_slope=slope) for slope in (1e-18, 3e-18, 0)]
    assert sum(solved(stores, ISLAND).powers_kw) == pytest.approx(50, abs=1e-9)


def test_a_fleet_of_equal_stores_at_a_negative_price_needs_few_branches(monkeypatch):
    # Each kW moved either way gains, so all but one run flat out: 21 out, 19 in, and one in by 5.
    branches = []
    merit_order = search.merit_order
    monkeypatch.setattr(
        search, "merit_order", lambda *given: branches.append(1) or merit_order(*given)
    )
    decision = solved([SlotStore(-1, -10, 10, 0.9, 0.9)] * 41, ISLAND._replace(net_demand_kw=15))
    assert sorted(decision.powers_kw) == pytest.approx([-10] * 19 + [-5] + [10] * 21)
    assert len(branches) < 100


def test_a_search_that_is_cut_short_still_keeps_the_limits(monkeypatch):
    monkeypatch.setattr(search, "MOST_BRANCHES", 4)
    stores = [SlotStore(-1, -width, width, 0.9, 0.9) for width in np.sqrt(np.arange(50, 80))]
    assert sum(solved(stores, ISLAND).powers_kw) == pytest.approx(50)
