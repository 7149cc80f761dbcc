"""Seeded random sites. Every plan and replay passes the audit, or `backtest` raises."""

import numpy as np
import pytest

from tests.sites import battery, boiler, generator, heat_load, load, pv, replayed


def random_site(seed):
    random = np.random.default_rng(seed)
    size = 10.0 ** random.integers(0, 5)

    def kw(most=1.0):
        return float(size * random.uniform(0.05, most))

    def maybe(value, otherwise=0):
        return value if random.random() < 0.6 else otherwise

    def unit():
        most = kw()
        costs = {
            "cost_per_kwh": random.uniform(0, 0.4),
            "start_cost": maybe(kw(0.3)),
            "cost_per_hour": maybe(kw(0.1)),
        }
        sizes = {
            "count": int(random.integers(1, 4)),
            "min_kw": maybe(most * random.uniform(0.1, 1)),
        }
        return generator(most, heat_ratio=maybe(random.uniform(0.5, 2.5)), **sizes, **costs)

    def store():
        capacity = kw(4)
        levels = {
            "min_kwh": maybe(0.1 * capacity),
            "initial_kwh": capacity * random.uniform(0.1, 1),
        }
        losses = {"charge_efficiency": maybe(0.9, 1), "discharge_efficiency": maybe(0.8, 1)}
        return battery(capacity, kw(), wear_per_kwh=maybe(0.01), **levels, **losses)

    offered = {
        "load": load("demand"),
        "heat": heat_load("heating"),
        "pv": pv("solar", curtailable=maybe(True, False)),
        "boiler": boiler(0.05, kw(2)),
        "first": unit(),
        "second": unit(),
        "battery": store(),
        "tank": store(),
    }
    devices = {name: device for name, device in offered.items() if random.random() < 0.7}
    grid = {
        "day_ahead_price": "price",
        "export_limit_kw": maybe(kw()),
        "import_fee_per_kwh": maybe(0.03),
        "export_fee_per_kwh": maybe(-0.02),
    }
    grid |= maybe({"import_limit_kw": kw(2)}, {})
    top = {"dump_heat": maybe(True, False), "dump_power": maybe(False, True)}
    courses = {
        name: size * random.uniform(-0.02, 1.5, (2, 24)) for name in ("demand", "heating", "solar")
    }
    courses["price"] = random.normal(0.12, 0.1, (2, 24))
    return devices, grid if random.random() < 0.8 else None, top, courses


@pytest.mark.parametrize("seed", range(24))
def test_a_random_site_balances_and_hindsight_beats_passive(seed):
    devices, grid, top, courses = random_site(seed)
    # A few of these sites are slow to solve in full, and the audit must hold for those too.
    top["methods"] = {method: {"time_limit_seconds": 1} for method in ("forecast", "hindsight")}
    traces = {name: tuple(course) for name, course in courses.items()}
    days = {
        m: replayed(devices, grid, m, top, **traces) for m in ("passive", "forecast", "hindsight")
    }
    for day in days.values():
        for column in ("power_kw", "heat_kw"):
            total_kw = sum(getattr(row, column) for row in day.dispatch.rows.values())
            assert total_kw == pytest.approx(np.zeros(24), abs=1e-5)
    # With one price and no spread the bid costs nothing, so hindsight could copy passive.
    passive, hindsight = days["passive"], days["hindsight"].plan
    if hindsight.gap is not None and not ({"unserved", "spill"} & set(passive.dispatch.rows)):
        assert not hindsight.shortfalls
        bound = hindsight.cost - hindsight.gap * abs(hindsight.cost)
        assert bound <= passive.settlement.cost + 1e-5
