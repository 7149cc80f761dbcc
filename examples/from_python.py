"""The mathematics alone, with no files and no Dagster. The load here is generated."""

import datetime as dt

import numpy as np
import pandas as pd
from scipy import stats

from gridwright_solvers import Site, backtest, plan_day, robust_threshold

print(f"Threshold: {robust_threshold(stats.norm(100, 10), risk=0.01, radius=0.1):.1f} kW")

site = Site.model_validate(
    {
        "name": "shop",
        "timezone": "Europe/Paris",
        "traces": {"demand": {}, "tariff": {"ahead": True}},
        "grid": {"day_ahead_price": "tariff", "shortfall_premium_per_kwh": 0.05},
        "devices": {
            "fridges": {"type": "load", "power_kw": "demand"},
            "battery": {"type": "battery", "capacity_kwh": 60, "charge_kw": 20, "discharge_kw": 20},
        },
    }
)
times = pd.date_range("2025-01-01", "2025-01-31 23:00", freq="h", tz=site.timezone)
is_open = (times.hour >= 8) & (times.hour < 20)
demand_kw = 30 + 20 * is_open + np.random.default_rng(0).normal(0, 3, len(times))
history = site.history(
    pd.DataFrame({"demand": demand_kw, "tariff": np.where(is_open, 0.25, 0.12)}, times)
)

plan = plan_day(site, history, dt.date(2025, 1, 31), "robust")
print(f"Bid for the first hour: {plan.position_kw[0]:.1f} kW")

for method in ("passive", "forecast"):
    days = backtest(site, history, dt.date(2025, 1, 25), dt.date(2025, 1, 31), method)
    print(f"{method}: {sum(day.settlement.cost for day in days):.0f}")
