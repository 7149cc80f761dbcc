"""Figures 1 and 2: the generated forecasts that stand in for the paper's."""

import numpy as np

from gridwright_solvers.studies.adaptive_rules import published
from gridwright_solvers.studies.adaptive_rules.community import (
    GENERATOR_COST_PER_KWH,
    TRIPS,
    Community,
)
from gridwright_solvers.studies.adaptive_rules.profiles import generated_profiles
from gridwright_solvers.studies.finding import Finding, Verdict
from gridwright_solvers.studies.study import Column, Experiment, Mark, Panel, Series


def inputs(base: Community) -> Experiment:
    profiles, hours = generated_profiles(base.days), base.hours
    load_kw, pv_kw, day_ahead, intraday = (
        each.reshape(-1, published.SLOTS_PER_HOUR).mean(axis=1) for each in profiles
    )
    trips_kwh = base.days * sum(kwh for *_, kwh in TRIPS[: base.cars])
    return Experiment(
        name="inputs",
        title="Generated prices, load and PV (in place of Figures 1 and 2)",
        table=[
            Column("hour", hours[:: published.SLOTS_PER_HOUR]),
            Column("load, kW", load_kw, 2),
            Column("PV, kW", pv_kw, 2),
            Column("day-ahead, EUR/kWh", day_ahead, 4),
            Column("intraday, EUR/kWh", intraday, 4),
        ],
        findings=[
            Finding(
                Verdict.NOTE,
                f"In {len(hours)} slots the homes use {load_kw.sum():.0f} kWh and the cars "
                f"{trips_kwh} kWh, and the roofs give {pv_kw.sum():.0f} kWh. The table has each "
                "hour's mean.",
            )
        ],
        chart=[
            Panel(
                "hour",
                hours,
                "price, EUR/kWh",
                [
                    Series("intraday", profiles.real_time_price),
                    Series("day-ahead", profiles.day_ahead_price),
                    Series("generator", np.full(len(hours), GENERATOR_COST_PER_KWH), Mark.DASHES),
                ],
                y_from_zero=True,
            ),
            Panel("hour", hours, "kW", [Series("load", profiles.load), Series("PV", profiles.pv)]),
        ],
    )
