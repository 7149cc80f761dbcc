"""The queue's price, the safe V, and the limits on the charge over many slots."""

import math

import numpy as np
import pytest

from gridwright_solvers.methods.lyapunov.algorithm import (
    PriceBounds,
    SlotData,
    StorageSpec,
    centred_queue,
    paper_queue,
    safe_v,
    solve_slot,
    spanning_v,
)

PAPER = StorageSpec(1000, 5000, 666, 666, charge_efficiency=0.9)
PAPER_BOUNDS = PriceBounds(0.067, 0.124, outage_probability=0.9, shedding_cost=0.3)
FAST = StorageSpec(10, 110, 100, 100)


def stored_after(storage, stored_kwh, store, slot):
    (power_kw,), _ = solve_slot([store], slot)
    if power_kw > 0:
        return stored_kwh - power_kw * slot.hours / storage.discharge_efficiency
    return stored_kwh - power_kw * slot.hours * storage.charge_efficiency


def unclipped_range(storage, bounds, hours, v, slots):
    """The least and most energy after one slot from anywhere within the limits, with no clipping.

    If both are within the limits then so, by induction, is every run.
    """
    queue, reached = paper_queue(storage, bounds, hours, v), []
    for stored_kwh in np.linspace(storage.floor_kwh, storage.capacity_kwh, 201):
        store = queue.store(stored_kwh, hours)
        store = store._replace(least_kw=-storage.charge_kw, most_kw=storage.discharge_kw)
        reached += [stored_after(storage, stored_kwh, store, slot) for slot in slots]
    return min(reached), max(reached)


def corners(bounds, hours):
    """Slots at the extremes of price and risk, with and without an islanded deficit."""
    return [
        SlotData(hours, 5000, price, price)._replace(
            outage_probability=probability, shedding_cost=bounds.shedding_cost, backup_kw=backup_kw
        )
        for price in (bounds.low, bounds.high)
        for probability in (0, bounds.outage_probability)
        for backup_kw in (0, 9000)
    ]


def test_the_price_is_the_queue_of_equation_16_over_v():
    x = 3000 - 2000 * (0.124 + 0.27) - 666 - 1000
    assert paper_queue(PAPER, PAPER_BOUNDS, 1, 2000).price_per_kwh(3000) == pytest.approx(-x / 2000)


def test_the_safe_v_on_the_papers_data_does_not_depend_on_the_unit_of_time():
    assert round(safe_v(PAPER, PAPER_BOUNDS, 1)) == 7074
    ten_minutes = PAPER._replace(charge_kw=3996, discharge_kw=3996)
    assert round(safe_v(ten_minutes, PAPER_BOUNDS, 1 / 6)) == 7074


def test_the_bound_of_theorem_1_overfills_the_battery():
    _, most_kwh = unclipped_range(PAPER, PAPER_BOUNDS, 1, 8363, corners(PAPER_BOUNDS, 1))
    assert most_kwh > PAPER.capacity_kwh + 400


def test_free_surplus_needs_zero_among_the_bounds():
    surplus = [SlotData(1, -900, 0.1, 0.1, curtailable_kw=900, export_limit_kw=0)]
    with_zero = PAPER_BOUNDS._replace(low=0)
    for bounds, holds in [(PAPER_BOUNDS, False), (with_zero, True)]:
        _, most_kwh = unclipped_range(PAPER, bounds, 1, safe_v(PAPER, bounds, 1), surplus)
        assert (most_kwh <= PAPER.capacity_kwh) == holds


def random_setting(seed, lowest_price):
    rng = np.random.default_rng(seed)
    hours = float(rng.choice([1 / 6, 1]))
    rates_kw, efficiencies = rng.uniform(10, 25, 2) / hours, rng.uniform(0.8, 1, 2)
    storage = StorageSpec(20, 120, *rates_kw, *efficiencies, rng.uniform(0, 0.02))
    low = rng.uniform(lowest_price, 0.1)
    bounds = PriceBounds(low, low + rng.uniform(0.2, 0.5), float(rng.choice([0, 0.1, 0.9])), 0.6)
    return storage, bounds, hours


@pytest.mark.parametrize("seed", range(30))
def test_the_safe_v_keeps_the_limits_with_no_clipping(seed):
    storage, bounds, hours = setting = random_setting(seed, lowest_price=-0.4)
    least_kwh, most_kwh = unclipped_range(*setting, safe_v(*setting), corners(bounds, hours))
    assert storage.floor_kwh <= least_kwh < most_kwh <= storage.capacity_kwh


@pytest.mark.parametrize("seed", range(10))
def test_at_positive_prices_a_slightly_larger_v_overfills(seed):
    storage, bounds, hours = setting = random_setting(seed, lowest_price=0)
    _, most_kwh = unclipped_range(*setting, 1.03 * safe_v(*setting), corners(bounds, hours))
    assert most_kwh > storage.capacity_kwh


@pytest.mark.parametrize("v", [1e-3, 1, 1e3, 1e9, math.inf])
@pytest.mark.parametrize("exact_drift", [False, True])
def test_with_any_v_spikes_and_negative_prices_the_limits_hold(v, exact_drift):
    rng, storage = np.random.default_rng(5), StorageSpec(10, 110, 130, 90, 0.9, 0.85, 0.01)
    bounds = PriceBounds(0.05, 0.2, 0.1, 2)
    for queue in (paper_queue(storage, bounds, 0.5, v), centred_queue(storage, bounds, v)):
        stored_kwh = [60.0]
        for price in rng.choice([-1e6, -0.3, 0, 0.1, 9, 1e6], 400):
            slot = SlotData(0.5, rng.uniform(-200, 200), price, price - 0.02, curtailable_kw=30)
            if rng.random() < 0.2:
                slot = slot._replace(import_limit_kw=0, export_limit_kw=0, outage_probability=1)
            store = queue.store(stored_kwh[-1], 0.5, exact_drift)
            stored_kwh.append(stored_after(storage, stored_kwh[-1], store, slot))
        assert (min(stored_kwh), max(stored_kwh)) == pytest.approx((10, 110), abs=1e-9)


def test_a_store_that_starts_outside_its_limits_can_only_move_toward_them():
    queue = centred_queue(FAST, PriceBounds(0.1, 0.3), 500)
    assert queue.store(4, 1)[1:3] == (-100, 0)
    assert queue.store(115, 1)[1:3] == (0, 100)


def test_the_centred_price_spans_the_bounds_and_v_sets_its_slope():
    bounds = PriceBounds(0.1, 0.3)
    assert spanning_v(FAST, bounds) == pytest.approx(500)
    for v, prices in [(500, [0.3, 0.2, 0.1]), (1000, [0.25, 0.2, 0.15])]:
        queue = centred_queue(FAST, bounds, v)
        assert [queue.price_per_kwh(kwh) for kwh in (10, 60, 110)] == pytest.approx(prices)


def test_losses_and_wear_narrow_the_span_until_no_spread_is_left():
    lossy = StorageSpec(10, 110, 10, 10, 0.8, 0.9, 0.05)
    bounds = PriceBounds(0.1, 0.3)
    queue = centred_queue(lossy, bounds, spanning_v(lossy, bounds))
    assert [queue.price_per_kwh(10), queue.price_per_kwh(110)] == pytest.approx([0.225, 0.125])
    flat = PriceBounds(0.1, 0.1)
    assert spanning_v(lossy, flat) == safe_v(lossy, flat, 1) == math.inf


def run(queue, prices, exact_drift=False):
    stored_kwh = [60.0]
    for price in prices:
        store = queue.store(stored_kwh[-1], 1, exact_drift)
        stored_kwh.append(stored_after(FAST, stored_kwh[-1], store, SlotData(1, 0, price, price)))
    return stored_kwh[1:]


def test_a_store_that_fills_in_a_slot_stays_full_under_equation_16_and_trades_when_centred():
    bounds, prices = PriceBounds(0.1, 0.3), [0.12, 0.28] * 2
    assert safe_v(FAST, bounds, 1) < 0
    assert run(paper_queue(FAST, bounds, 1, 500), prices) == [110] * 4
    assert run(centred_queue(FAST, bounds, 500), prices) == [110, 10] * 2


def test_the_exact_drift_ends_the_chatter_at_a_steady_price():
    queue = centred_queue(FAST, PriceBounds(0.1, 0.3), 500)
    assert run(queue, [0.16] * 4) == [110, 10] * 2
    assert run(queue, [0.16] * 4, exact_drift=True) == pytest.approx([80] * 4)
