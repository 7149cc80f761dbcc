"""Draws as points whose distance says how differently they would cost, all in kW."""

from dataclasses import replace

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.keys import Role
from gridwright_solvers.site.schedule import Carrier
from gridwright_solvers.uncertainty.scenarios.draws import Draws

_WORTH = {Carrier.POWER: 1.0, Carrier.HEAT: 1 / 3}
"""A kW of heat is worth about the power that a heat pump would take for it."""
_STORE_HOURS = 6.0
"""Energy that has built up counts as the power that would work it off in this time."""
_LOOKAHEAD_SHARE = 0.5
_CURVE_POINTS = 9


def stakes_of(site: Site, draws: Draws) -> Floats:
    """A row for each draw: net demand, its running sum, and the other traces at their worth."""
    forecast, demand_kw = draws.forecast, net_demand_kw(site, draws)
    blocks = [_WORTH[carrier] * each_kw for carrier, each_kw in demand_kw.items()]
    usual_kw = sum(float(np.abs(block).mean()) for block in blocks) or 1.0
    blocks += [block.cumsum(axis=1) * forecast.slots.hours / _STORE_HOURS for block in blocks]

    others = set(draws.traces).difference(*map(site.demand_traces, Carrier))
    keys, tariff = site.used_traces, site.connection.tariff(forecast)
    prices = [name for name in others if keys[name].role is Role.PRICE]
    usual_price = float(np.abs(tariff.day_ahead_price + tariff.import_fee).mean())
    for name in sorted(others):
        # A tenth more on the price costs what a tenth more demand does; two prices share that.
        usual = float(np.abs(draws.traces[name]).mean())
        if name in prices:
            usual = max(usual, usual_price) * len(prices)
        blocks.append(draws.traces[name] * usual_kw / (usual or 1.0))
    emphasis = np.where(forecast.days == forecast.days[0], 1, _LOOKAHEAD_SHARE)
    return np.hstack([block * emphasis for block in blocks])


def net_demand_kw(site: Site, draws: Draws) -> dict[Carrier, Floats]:
    """By draw and slot. A device's curve is interpolated, since PV takes a millisecond a draw."""
    forecast = draws.forecast
    grids = {
        name: np.linspace(values.min(axis=0), values.max(axis=0), _CURVE_POINTS)
        for name, values in draws.traces.items()
    }
    samples = (
        replace(draws, traces=grids, weights=np.ones(_CURVE_POINTS)).as_scenarios().trajectories
    )
    shape = len(draws.weights), len(forecast.slots)
    demand_kw = {carrier: np.zeros(shape) for carrier in site.carriers}
    for device in (device for device in site.devices.values() if device.is_given):
        name = next((use.trace for use in device.trace_uses() if use.trace in grids), None)
        if name is None:
            demand_kw[device.carrier] -= device.given_kw(forecast)
            continue
        curve_kw = np.array([device.given_kw(sample) for sample in samples])
        for slot, values in enumerate(draws.traces[name].T):
            given_kw = np.interp(values, grids[name][:, slot], curve_kw[:, slot])
            demand_kw[device.carrier][:, slot] -= given_kw
    return demand_kw
