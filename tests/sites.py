"""Small sites whose answers can be worked out by hand."""

import datetime as dt

import numpy as np
import pandas as pd

from gridwright_solvers import Site, backtest, plan_day

DAY = dt.date(2025, 6, 2)
ONE_DAY = dt.timedelta(days=1)

ONE_DAY_ONLY = {"lookahead_hours": 0}


def site_of(devices, grid=None, traces=(), **top):
    """`traces` names traces that are known ahead; a mapping gives their keys."""
    declared = traces if isinstance(traces, dict) else {name: {"ahead": True} for name in traces}
    keys = {"name": "test", "timezone": "UTC", "devices": devices, "grid": grid, "traces": declared}
    return Site.model_validate(keys | top)


def history_of(site, first=DAY, **traces):
    """Values from the first slot of `first` on."""
    if not traces:
        return site.history()
    frame = pd.DataFrame(traces, dtype=float)
    start = site.calendar.midnight(first)
    return site.history(
        frame.set_axis(pd.date_range(start, periods=len(frame), freq=f"{site.step_minutes}min"))
    )


def day_of(*first_values, rest=0.0):
    """24 hourly values that begin as given."""
    return np.array([*first_values, *[rest] * (24 - len(first_values))], dtype=float)


def planned(devices, grid=None, method="forecast", top=None, state=None, **traces):
    """The audited plan of one day whose traces are all known."""
    site = site_of(devices, grid, list(traces), **(top or {}))
    return plan_day(site, history_of(site, **traces), DAY, method, state)


def replayed(devices, grid=None, method="forecast", top=None, **traces):
    """One audited day. A trace given as (forecast, actual) turns out otherwise than planned."""
    return replayed_days(devices, grid, method, top, DAY, 1, **traces)[0]


def replayed_days(devices, grid=None, method="forecast", top=None, first=DAY, days=2, **traces):
    declared, values = {}, {}
    for name, given in traces.items():
        if isinstance(given, tuple):
            declared |= {name: {"forecast": f"{name}_forecast"}, f"{name}_forecast": {}}
            values[f"{name}_forecast"], values[name] = given
        else:
            declared[name], values[name] = {"ahead": True}, given
    site = site_of(devices, grid, declared, **(top or {}))
    history = history_of(site, first, **values)
    return list(backtest(site, history, first, first + (days - 1) * ONE_DAY, method))


def misses(plan):
    return [
        (miss.time.hour, miss.device, miss.what, round(miss.amount_kwh, 4))
        for miss in plan.shortfalls
    ]


def load(power_kw):
    return {"type": "load", "power_kw": power_kw}


def heat_load(heat_kw):
    return {"type": "heat_load", "heat_kw": heat_kw}


def boiler(cost_per_kwh, max_kw=1000):
    return {"type": "boiler", "max_kw": max_kw, "cost_per_kwh": cost_per_kwh}


def pv(power_kw, **keys):
    return {"type": "pv", "power_kw": power_kw, **keys}


def generator(max_kw, **keys):
    return {"type": "generator", "max_kw": max_kw, **keys}


def battery(capacity_kwh, power_kw=1000, **keys):
    sizes = {"capacity_kwh": capacity_kwh, "charge_kw": power_kw, "discharge_kw": power_kw}
    return {"type": "battery", **sizes, **keys}


def car(*trips, **keys):
    return {"type": "ev", "capacity_kwh": 60, "charge_kw": 10, "trips": trips, **keys}


def trip(leave, back, energy_kwh, **keys):
    return {"leave": leave, "back": back, "energy_kwh": energy_kwh, **keys}


def noisy_traces(days, seed=0, per_day=24):
    """A load, a heat load, PV and two prices, each with a daily shape and seeded noise."""
    random, count = np.random.default_rng(seed), days * per_day
    wave = np.sin(2 * np.pi * (np.arange(count) / per_day - 0.25))
    day_ahead = 0.10 + 0.05 * wave + random.normal(0, 0.01, count)
    return {
        "demand": 100 + 30 * wave + random.normal(0, 6, count),
        "heating": 80 - 20 * wave + random.normal(0, 5, count),
        "solar": 60 * wave.clip(min=0) * random.uniform(0.3, 1, count),
        "day_ahead": day_ahead,
        "real_time": day_ahead + random.normal(0, 0.02, count),
    }


NOISY_DEVICES = {
    "buildings": load("demand"),
    "radiators": heat_load("heating"),
    "roofs": pv("solar"),
    "chp": generator(40, count=2, min_kw=20, cost_per_kwh=0.15, start_cost=1, heat_ratio=1.5),
    "boiler": boiler(0.04),
    "battery": battery(200, 30, initial_kwh=80, charge_efficiency=0.9),
}
NOISY_GRID = {
    "import_limit_kw": 400,
    "day_ahead_price": "day_ahead",
    "real_time_price": "real_time",
    "day_ahead_known": False,
    "shortfall_premium_per_kwh": 0.02,
}


def noisy_site(grid=None, **top):
    measured = {name: {} for name in noisy_traces(1)}
    return site_of(NOISY_DEVICES, NOISY_GRID | (grid or {}), measured, **top)
