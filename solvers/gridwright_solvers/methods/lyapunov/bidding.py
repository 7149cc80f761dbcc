"""The day-ahead stage: a newsvendor bid for the exchange that the plan has with idle batteries."""

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.device import Kind
from gridwright_solvers.methods.lyapunov.algorithm import newsvendor_bid
from gridwright_solvers.microgrid import PlanningInputs, Site
from gridwright_solvers.site import Schedule
from gridwright_solvers.site.schedule import GRID, NEGLIGIBLE_KW


def expected_prices(site: Site, inputs: PlanningInputs) -> tuple[Floats, Floats]:
    """Return the day's expected day-ahead and real-time prices: forecast plus mean past error."""
    assert inputs.evidence is not None
    day = inputs.conditions.day_parts[0]
    tariff = site.connection.tariff(inputs.conditions.part(day))
    day_ahead = tariff.day_ahead_price + inputs.evidence.day_ahead_bias
    return day_ahead, tariff.real_time_price + inputs.evidence.real_time_bias


def bid_kw(site: Site, schedule: Schedule, inputs: PlanningInputs) -> Floats:
    """Return the position over the horizon: Lemma 1 for the day, and the plan's for the lookahead.

    The possible exchanges are the planned one, without the batteries, plus past forecast errors.
    """
    assert inputs.evidence is not None
    day, position_kw = inputs.conditions.day_parts[0], schedule.flow_kw(GRID).copy()
    conditions, schedule = inputs.conditions.part(day), schedule.part(day)
    tariff, errors_kw = site.connection.tariff(conditions), inputs.evidence.errors_kw
    exchange_kw = sum((schedule.flow_kw(name) for name in site.batteries), position_kw[day])
    curtailed_kw = np.zeros(len(exchange_kw))
    for name, device in site.devices.items():
        if device.kind is Kind.RENEWABLE:
            curtailed_kw += device.given_kw(conditions) - schedule.flow_kw(name)
    # Where the plan curtails, an error changes the curtailment before it reaches the meter.
    curtails = curtailed_kw > NEGLIGIBLE_KW
    errors_kw = np.where(curtails, (errors_kw - curtailed_kw).clip(min=0), errors_kw)
    outcomes_kw = np.clip(exchange_kw + errors_kw, -tariff.export_limit_kw, tariff.import_limit_kw)
    day_ahead, real_time = expected_prices(site, inputs)
    buy, sell = real_time + tariff.shortfall_premium, real_time - tariff.surplus_discount
    low_kw, high_kw = outcomes_kw.min(axis=0, initial=0), outcomes_kw.max(axis=0, initial=0)
    position_kw[day] = newsvendor_bid(outcomes_kw, day_ahead, buy, sell, low_kw, high_kw)
    return position_kw + 0.0
