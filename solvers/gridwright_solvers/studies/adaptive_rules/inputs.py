"""Figures 1 and 2: the generated forecasts that replace the paper's."""

import numpy as np

from gridwright_solvers.studies.adaptive_rules import community, published
from gridwright_solvers.studies.adaptive_rules.community import GENERATOR_COST_PER_KWH, Community
from gridwright_solvers.studies.adaptive_rules.profiles import generated_profiles
from gridwright_solvers.studies.finding import keyed, note
from gridwright_solvers.studies.study import ChartSeries, Experiment, Mark, Panel, TableColumn


def inputs(base: Community) -> Experiment:
    """Tabulate and plot the generated load, PV and prices."""
    profiles, hours = generated_profiles(base.days), base.hours
    load_kw, pv_kw, day_ahead, intraday = (
        each.reshape(-1, published.SLOTS_PER_HOUR).mean(axis=1) for each in profiles
    )
    trips_kwh = base.days * sum(kwh for *_, kwh in community.TRIPS[: base.cars])
    prices = [
        ChartSeries("intraday", profiles.real_time_price),
        ChartSeries("day-ahead", profiles.day_ahead_price),
        ChartSeries("generator", np.full(len(hours), GENERATOR_COST_PER_KWH), Mark.DASHES),
    ]
    powers = [ChartSeries("load", profiles.load), ChartSeries("PV", profiles.pv)]
    return Experiment(
        name="inputs",
        title="Generated prices, load and PV (in place of Figures 1 and 2)",
        table=[
            TableColumn("hour", hours[:: published.SLOTS_PER_HOUR]),
            TableColumn("load, kW", load_kw, 2),
            TableColumn("PV, kW", pv_kw, 2),
            TableColumn("day-ahead, EUR/kWh", day_ahead, 4),
            TableColumn("intraday, EUR/kWh", intraday, 4),
        ],
        findings=keyed(
            totals=note(
                f"In {len(hours)} slots the homes use {load_kw.sum():.0f} kWh and the cars "
                f"{trips_kwh} kWh, and the roofs give {pv_kw.sum():.0f} kWh. The table has each "
                "hour's mean."
            )
        ),
        chart=[
            Panel("hour", hours, "price, EUR/kWh", prices, y_from_zero=True),
            Panel("hour", hours, "kW", powers),
        ],
    )
