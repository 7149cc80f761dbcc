"""Simulation of one control scheme over a season, evaluated by equations 7 and 12."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.methods.lyapunov.algorithm import SlotData, paper_queue, solve_slot
from gridwright_solvers.studies.two_stage_lyapunov import published
from gridwright_solvers.studies.two_stage_lyapunov.season import BACKUP_KW, Season, generated_season


@dataclass(frozen=True)
class Scheme:
    """A control scheme. The default is Scheme III; Scheme II does not weigh the outage risk."""

    v: float | None = published.TABLE_1_V
    """The Lyapunov weight of cost against the queue. None leaves the battery idle."""
    bids: bool = True
    weighs_risk: bool = True
    keeps_limits: bool = True
    """If false, only the queue keeps the stored energy within its limits, as in the paper."""
    wastes_position: bool = False
    """Lifts the paper's rule that discharge only replaces energy bought in real time."""
    backup_kw: float = BACKUP_KW


BID_ONLY = Scheme(v=None)


@dataclass(frozen=True)
class SchemeRun:
    """A scheme's results. Costs, in dollars, and unserved energy are means per slot."""

    purchases: float
    """The part of the cost that is paid to the market."""
    cost: float
    """With shedding and backup fuel in an outage (equation 12)."""
    unserved_kwh: float
    """Expected energy not served (equation 7)."""
    stored_kwh: Floats
    """The stored energy at the start, and after each slot."""


@cache
def result_of(scheme: Scheme) -> SchemeRun:
    """Return a scheme's results over the study's generated season."""
    return run(scheme, generated_season())


def run(scheme: Scheme, season: Season) -> SchemeRun:
    """Simulate a scheme over `season`, and return its expected costs and unserved energy."""
    hours, probability = published.SLOT_HOURS, season.outage_probability
    bid_kw = season.bid_kw if scheme.bids else np.zeros_like(season.bid_kw)
    battery_kw, curtailed_kw, stored_kwh = _dispatch(scheme, season, bid_kw)
    short_kw = (season.net_demand_kw + curtailed_kw - battery_kw - bid_kw).clip(min=0)
    bill = hours * (bid_kw * published.DAY_AHEAD_PRICE + short_kw * season.real_time_price)
    deficit_kw = (season.net_demand_kw - battery_kw.clip(min=0) - scheme.backup_kw).clip(min=0)
    fuel_per_hour = scheme.backup_kw * published.BACKUP_COST_PER_KWH
    islanded_cost = hours * (deficit_kw * published.BOUNDS.shedding_cost + fuel_per_hour)
    purchases = float(np.mean((1 - probability) * bill))
    return SchemeRun(
        purchases=purchases,
        cost=purchases + float(np.mean(probability * islanded_cost)),
        unserved_kwh=float(np.mean(probability * deficit_kw * hours)),
        stored_kwh=stored_kwh,
    )


def _dispatch(scheme: Scheme, season: Season, bid_kw: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the battery's power, the curtailment and the stored energy in each slot."""
    hours, battery, bounds = published.SLOT_HOURS, published.BATTERY, published.BOUNDS
    slots = len(bid_kw)
    battery_kw, curtailed_kw = np.zeros((2, slots))
    # The battery starts at its floor, so that no scheme gets energy that it did not buy.
    stored_kwh = np.full(slots + 1, battery.floor_kwh)
    if scheme.v is None:
        return battery_kw, curtailed_kw, stored_kwh

    probabilities = season.outage_probability
    if not scheme.weighs_risk:
        probabilities, bounds = np.zeros(slots), bounds._replace(outage_probability=0.0)
    queue = paper_queue(battery, bounds, hours, scheme.v)
    columns = [season.net_demand_kw, season.wind_kw, season.real_time_price, bid_kw, probabilities]
    rows = np.column_stack(columns).tolist()
    for index, (net_kw, wind_kw, price, position_kw, probability) in enumerate(rows):
        store = queue.store(float(stored_kwh[index]), hours)
        if not scheme.keeps_limits:
            store = store._replace(least_kw=-battery.charge_kw, most_kw=battery.discharge_kw)
        if not scheme.wastes_position:
            store = store._replace(most_kw=min(store.most_kw, max(net_kw - position_kw, 0.0)))
        slot = SlotData(
            hours,
            net_kw,
            buy_price=price,
            sell_price=0.0,
            position_kw=position_kw,
            curtailable_kw=wind_kw,
            import_limit_kw=published.IMPORT_LIMIT_KW,
            export_limit_kw=0.0,
            outage_probability=probability,
            shedding_cost=bounds.shedding_cost,
            backup_kw=scheme.backup_kw,
        )
        (power_kw,), curtailed_kw[index] = solve_slot([store], slot)
        battery_kw[index] = power_kw
        stored_kwh[index + 1] = stored_kwh[index] + store.gain_kwh(power_kw, hours)
    return battery_kw, curtailed_kw, stored_kwh
