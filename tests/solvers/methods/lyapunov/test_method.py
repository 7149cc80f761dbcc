"""`lyapunov` on whole sites."""

import numpy as np
import pytest
from scipy.stats import norm

from gridwright_solvers import InputError, backtest, plan_day
from tests.sites import (
    DAY,
    ONE_DAY,
    battery,
    car,
    day_of,
    generator,
    history_of,
    load,
    planned,
    pv,
    replayed,
    replayed_days,
    site_of,
    trip,
)

SPREAD = {
    "real_time_price": 0.1,
    "shortfall_premium_per_kwh": 0.03,
    "surplus_discount_per_kwh": 0.01,
}
PAST_DAYS = 60


def with_settings(**settings):
    return {"methods": {"lyapunov": settings}}


@pytest.mark.parametrize(("day_ahead", "level"), [(0.1, 0.75), (0.12, 0.25), (0.094, 0.9)])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_bid_is_the_quantile_of_lemma_1(day_ahead, level, sign):
    # Net demand is normal about a forecast of 100 kW in, or of 100 kW out.
    devices = {"it": load("power") if sign > 0 else pv("power")}
    grid = SPREAD | {"day_ahead_price": day_ahead, "export_limit_kw": 500, "import_fee_per_kwh": 1}
    site = site_of(devices, grid, {"power": {"forecast": "expected"}, "expected": {}})
    count = 24 * (PAST_DAYS + 1)
    power = np.random.default_rng(0).normal(100, 10, count)
    history = history_of(site, DAY - PAST_DAYS * ONE_DAY, power=power, expected=np.full(count, 100))
    bid_kw = plan_day(site, history, DAY, "lyapunov").position_kw
    assert bid_kw.mean() == pytest.approx(norm(sign * 100, 10).ppf(level), abs=1.2)


@pytest.mark.parametrize("day_ahead", [0.14, 0.11, -1])
def test_a_bid_hedges_the_load_and_does_not_speculate(day_ahead):
    day = replayed({"load": load(10)}, SPREAD | {"day_ahead_price": day_ahead}, "lyapunov")
    assert day.plan.position_kw == pytest.approx(np.full(24, 10))
    assert (day.plan.cost, day.settlement.cost) == pytest.approx((240 * day_ahead,) * 2)


def bid_for(devices, grid, expected_kw, power_kw, **prices):
    """Plan a day whose trace `power` has the forecast `expected_kw`, after `PAST_DAYS` days."""
    traces = {"power": {"forecast": "expected"}, "expected": {}} | {name: {} for name in prices}
    site = site_of(devices, {"export_limit_kw": 500} | grid, traces)
    expected = np.full(len(power_kw), expected_kw)
    history = history_of(
        site, DAY - PAST_DAYS * ONE_DAY, power=power_kw, expected=expected, **prices
    )
    return plan_day(site, history, DAY, "lyapunov").position_kw


HOURS = 24 * (PAST_DAYS + 1)


@pytest.mark.parametrize("gap", [-0.05, 0, 0.05])
def test_with_one_imbalance_price_the_bid_is_the_mean_exchange_whatever_the_gap(gap):
    # The load is 90 kW plus an exponential with mean 20: its mean is 110, and its median 104.
    random = np.random.default_rng(0)
    power, spot = 90 + random.exponential(20, HOURS), random.normal(0.1 + gap, 0.03, HOURS)
    grid = {"day_ahead_price": 0.1, "real_time_price": "spot"}
    bid_kw = bid_for({"load": load("power")}, grid, 100, power, spot=spot)
    assert bid_kw.mean() == pytest.approx(110, abs=2)
    assert bid_kw == pytest.approx(np.full(24, 110), abs=6)


def test_one_price_spike_does_not_tilt_the_bid():
    # The spike lifts the mean real-time price by 0.02, twice the discount.
    random = np.random.default_rng(0)
    power, spot = random.normal(100, 10, HOURS), random.normal(0.1, 0.01, HOURS)
    spot[1000] = 30
    grid = SPREAD | {"day_ahead_price": 0.1, "real_time_price": "spot"}
    bid_kw = bid_for({"load": load("power")}, grid, 100, power, spot=spot)
    assert bid_kw.mean() == pytest.approx(norm(100, 10).ppf(0.75), abs=1.2)


@pytest.mark.parametrize(
    ("device", "side", "sign"),
    [(pv, "shortfall_premium_per_kwh", -1), (load, "surplus_discount_per_kwh", 1)],
)
def test_only_pv_never_bids_to_buy_and_only_load_never_to_sell(device, side, sign):
    # The forecast fell from 50 to 5 kW, so past errors exceed it. The bid is the extreme outcome.
    power = np.random.default_rng(0).uniform(0, 100, HOURS)
    expected = np.where(np.arange(HOURS) < HOURS - 24, 50, 5)
    bid_kw = bid_for({"it": device("power")}, {"day_ahead_price": 0.1, side: 0.05}, expected, power)
    assert (sign * bid_kw >= 0).all()


def test_the_bid_includes_what_the_battery_will_do():
    # The battery can cover any load that comes, so nothing is bought.
    power = np.random.default_rng(0).normal(10, 2, HOURS)
    devices = {"load": load("power"), "battery": battery(1000, 50, initial_kwh=1000)}
    grid = SPREAD | {"day_ahead_price": 0.1, "import_fee_per_kwh": 0.2}
    assert bid_for(devices, grid, 10, power) == pytest.approx(np.zeros(24), abs=1e-6)


def test_other_devices_follow_the_forecast_plan_and_the_bid_covers_what_is_left():
    devices = {
        "load": load(10),
        "unit": generator(4, cost_per_kwh=0.15, cost_per_hour=0.01),
        "car": car(trip("06:00", "07:00", 5)),
    }
    price = day_of(0.2, 0.05, 0.3, rest=0.1)
    top = {"lookahead_hours": 0}
    day = replayed(devices, {"day_ahead_price": "price"}, "lyapunov", top, price=price)
    assert day.plan.position_kw[:4] == pytest.approx([6, 15, 6, 10])
    assert day.dispatch.flow_kw("unit")[:4] == pytest.approx([4, 0, 4, 0])
    assert day.dispatch.flow_kw("car")[:4] == pytest.approx([0, -5, 0, 0])


PAPER = with_settings(v=100, price_range_per_kwh=[0.1, 0.3])
STORED = {"load": load(20), "battery": battery(100, 10, initial_kwh=20)}
SPOT = {"day_ahead_price": 0.2, "real_time_price": "spot"}


@pytest.mark.parametrize(
    ("top", "expected_kw"),
    # By equation 16, X = S - V * high - 10, and the battery charges while X < -V * price.
    [
        (PAPER, [-10, 10, -10, 10]),
        (with_settings(v=1000, price_range_per_kwh=[0.1, 0.3]), [-10, -10, -10, -10]),
        (with_settings(v=100, price_range_per_kwh=[0.1, 0.2]), [10, 10, -10, -10]),
    ],
)
def test_the_battery_follows_the_virtual_queue(top, expected_kw):
    day = replayed(STORED, SPOT, "lyapunov", top, spot=day_of(0.15, 0.25, 0.15, 0.15))
    assert day.dispatch.flow_kw("battery")[:4] == pytest.approx(expected_kw)


@pytest.mark.parametrize(("known", "expected_kw"), [(True, 10), (False, -10)])
def test_a_spike_that_cannot_be_seen_is_not_answered(known, expected_kw):
    grid = SPOT | {"day_ahead_price": 0.15, "real_time_known": known}
    spot = day_of(rest=0.15), day_of(9, rest=0.15)
    day = replayed(STORED, grid, "lyapunov", PAPER, spot=spot)
    assert day.dispatch.flow_kw("battery")[0] == pytest.approx(expected_kw)


@pytest.mark.parametrize(
    ("power_kw", "form", "v"), [(10, "paper", 80 / 0.2), (60, "centred", 100 / 0.2)]
)
def test_the_safe_v_is_the_bound_or_else_spans_the_battery(power_kw, form, v):
    top = with_settings(v="safe", price_range_per_kwh=[0.1, 0.3])
    queue = planned({"battery": battery(100, power_kw)}, {}, "lyapunov", top).policy["queues"][
        "battery"
    ]
    assert (queue["form"], queue["v"]) == (form, pytest.approx(v))


@pytest.mark.parametrize(
    ("risk_term", "expected_kwh"), [("none", 20), ("reserve", 30), ("paper", 30)]
)
def test_the_risk_term_keeps_a_battery_fuller_where_an_outage_would_cost(risk_term, expected_kwh):
    # beta = 0.01 * 10 raises the queue's price by 0.1, which at V = 100 is 10 kWh.
    grid = {"day_ahead_price": 0.2, "outage_probability": 0.01, "outages": "down"}
    top = with_settings(v=100, price_range_per_kwh=[0.1, 0.39], risk_term=risk_term)
    devices = {"load": load(20), "pv": pv(20), "battery": battery(100, 1, initial_kwh=15)}
    day = replayed(devices, grid, "lyapunov", top, down=day_of())
    assert day.dispatch.rows["battery"].energy_kwh[-1] == pytest.approx(expected_kwh, abs=1)


@pytest.mark.parametrize(("risk_term", "expected_kw"), [("none", 10), ("reserve", 0), ("paper", 6)])
def test_in_a_risky_slot_the_papers_term_discharges_as_far_as_backups_fall_short(
    risk_term, expected_kw
):
    # A kWh in the full battery is worth 1.0 - 0.9, and 0.5 more with the risk. Beyond the deficit
    # of 20 - 14 kW, the paper's term values a discharge at 0.5 * 0.4; up to it, at 0.5 more.
    devices = {
        "load": load(20),
        "battery": battery(100, 10, initial_kwh=100),
        "diesel": generator(14, backup=True),
    }
    grid = {"day_ahead_price": 0.4, "outage_probability": 0.5, "outages": "down"}
    top = with_settings(v=100, price_range_per_kwh=[0.1, 1.0], risk_term=risk_term)
    day = replayed(devices, grid, "lyapunov", top | {"lost_load_per_kwh": 1}, down=day_of())
    assert day.dispatch.flow_kw("battery")[0] == pytest.approx(expected_kw)


@pytest.mark.parametrize("v", ["auto", "safe", 1, 1e6])
def test_under_a_demand_charge_it_does_not_charge_its_way_to_a_new_peak(v):
    random = np.random.default_rng(1)
    demand, spot = random.uniform(5, 30, 72), random.normal(0.1, 0.3, 72)
    devices = {
        "load": load("demand"),
        "one": battery(100, 50),
        # The reserve of `auto` includes `final_kwh`, which is due whatever the peak.
        "other": battery(40, 40, final_kwh=0 if v == "auto" else 40),
    }
    grid = {"day_ahead_price": "spot", "demand_charge_per_kw": 0.01}
    days = replayed_days(
        devices, grid, "lyapunov", with_settings(v=v), days=3, demand=demand, spot=spot
    )
    grid_kw = np.concatenate([day.dispatch.flow_kw("grid") for day in days])
    new_peaks = grid_kw > np.maximum.accumulate(np.append(0, grid_kw[:-1])) + 1e-6
    assert (grid_kw[new_peaks] <= demand[new_peaks] + 1e-6).all()
    assert (grid_kw > demand + 1).any()


def test_under_a_demand_charge_auto_keeps_a_reserve_for_a_peak_that_is_new():
    # The load has been 10 kW for weeks. At 20:00 it will be 40, and the battery holds 30 kWh.
    devices = {"load": load("demand"), "battery": battery(30, 30, initial_kwh=30, final_kwh=0)}
    grid = {"import_fee_per_kwh": 0.1, "demand_charge_per_kw": 10}
    site = site_of(devices, grid, ["demand"], lookahead_hours=0)
    demand = np.full(24 * 22, 10.0)
    demand[-4] = 40
    history = history_of(site, DAY - 21 * ONE_DAY, demand=demand)
    [day] = backtest(site, history, DAY, DAY, "lyapunov")
    assert day.plan.policy["flat_price"] == pytest.approx(0.1)
    assert day.dispatch.flow_kw("grid").max() == pytest.approx(10, abs=1e-3)


def test_one_past_peak_does_not_make_auto_hoard():
    # Ten days ago the load was 30 kW higher for an hour, which a full battery would have covered.
    devices = {"load": load("demand"), "battery": battery(30, 30, **LOSSY)}
    grid = {"import_fee_per_kwh": 0.1, "demand_charge_per_kw": 10}
    site = site_of(devices, grid, ["demand"])
    demand = np.full(24 * 23, 10.0)
    demand[24 * 11] = 40
    history = history_of(site, DAY - 21 * ONE_DAY, demand=demand)
    assert plan_day(site, history, DAY, "lyapunov").policy["flat_price"] == pytest.approx(0.1)


def test_on_an_island_the_battery_takes_what_the_unit_was_planned_to_give_it():
    # An hour at 40 kW serves the load for four, so the day's 240 kWh take six hours of running.
    unit = generator(40, cost_per_kwh=0.1, cost_per_hour=5)
    devices = {"load": load(10), "unit": unit, "battery": battery(100, 30)}
    day = replayed(devices, None, "lyapunov", {"lookahead_hours": 0})
    assert day.settlement.cost == pytest.approx(240 * 0.1 + 6 * 5)


@pytest.mark.parametrize("seed", range(6))
def test_with_any_v_spikes_and_negative_prices_the_simulator_need_not_step_in(seed):
    random = np.random.default_rng(seed)
    traces = {
        "demand": random.uniform(0, 30, 48),
        "solar": random.uniform(0, 40, 48),
        "spot": 0.1 + 0.2 * random.standard_cauchy(48),
    }
    lossy = {"min_kwh": 5, "charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    devices = {
        "load": load("demand"),
        "pv": pv("solar"),
        "one": battery(30, 40, **lossy),
        "other": battery(80, 5, loss_per_hour=0.01),
    }
    grid, top = (
        SPOT | {"import_limit_kw": 35, "export_limit_kw": 8},
        with_settings(v=10.0 ** (seed - 1)),
    )
    days = replayed_days(devices, grid, "lyapunov", top, **traces)
    assert [day.settlement.interventions for day in days] == [0, 0]


def test_auto_learns_a_daily_swing_of_prices_from_recent_history():
    site = site_of({"load": load(20), "battery": battery(40, 10)}, SPOT, {"spot": {}})
    spot = np.tile(np.repeat([0.1, 0.3], 12), 30)
    history = history_of(site, DAY - 28 * ONE_DAY, spot=spot)
    day = list(backtest(site, history, DAY, DAY + ONE_DAY, "lyapunov"))[1]
    assert day.dispatch.rows["battery"].energy_kwh[[11, 23]] == pytest.approx([40, 0], abs=0.5)


def random_home(grid, batteries, days=25):
    """Return a home with a random load and sun, whose last three days are from `DAY` on."""
    random, hours = np.random.default_rng(2), np.arange(24 * days)
    sun = np.sin((hours - 6) * np.pi / 12).clip(min=0) * random.uniform(0, 6, days).repeat(24)
    traces = {"demand": random.exponential(1, len(hours)), "solar": sun}
    traces["spot"] = random.normal(0.1, 0.01, len(hours))
    devices = {"load": load("demand"), "pv": pv("solar"), **batteries}
    site = site_of(devices, {"export_limit_kw": 10} | grid, {name: {} for name in traces})
    return site, history_of(site, DAY - (days - 3) * ONE_DAY, **traces)


LOSSY = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}


@pytest.mark.parametrize(
    "grid",
    [
        {"import_fee_per_kwh": 0.3, "export_fee_per_kwh": -0.08},
        {"import_fee_per_kwh": 0.3, "export_limit_kw": 0},
        {"import_fee_per_kwh": 0.2, "day_ahead_price": "spot"},
    ],
)
@pytest.mark.parametrize(
    "batteries",
    [
        {"one": battery(10, 5, wear_per_kwh=0.02, **LOSSY)},
        {"one": battery(20, 2, **LOSSY), "other": battery(3, 5, charge_efficiency=0.95)},
    ],
)
def test_auto_matches_the_stock_inverter_on_a_flat_tariff_and_on_noise(grid, batteries):
    site, history = random_home(grid, batteries)
    runs = (backtest(site, history, DAY, DAY + ONE_DAY, name) for name in ("lyapunov", "greedy"))
    for ours, stock in zip(*runs, strict=True):
        for name in batteries:
            assert ours.dispatch.flow_kw(name) == pytest.approx(
                stock.dispatch.flow_kw(name), abs=1e-5
            )


@pytest.mark.parametrize(("risk_term", "expected_kwh"), [("none", 0), ("reserve", 75)])
def test_auto_keeps_a_reserve_for_outages_on_a_flat_tariff(risk_term, expected_kwh):
    # The value is 0.1 when full, and 0.01 * 40 more when empty. It meets the price at 75 kWh.
    grid = {"import_fee_per_kwh": 0.2, "outage_probability": 0.01, "outages": "down"}
    top = with_settings(risk_term=risk_term) | {"lost_load_per_kwh": 40}
    devices = {"load": load(10), "battery": battery(100, 10, initial_kwh=100)}
    day = replayed(devices, grid, "lyapunov", top, down=day_of())
    assert day.dispatch.rows["battery"].energy_kwh[-1] == pytest.approx(expected_kwh, abs=1e-4)


@pytest.mark.parametrize("settings", [{"v": 0}, {"v": "big"}, {"price_range_per_kwh": [2, 1]}])
def test_settings_that_cannot_be_are_refused(settings):
    with pytest.raises(InputError, match=f"methods.lyapunov.{next(iter(settings))}: must be"):
        planned({}, {}, "lyapunov", with_settings(**settings))
