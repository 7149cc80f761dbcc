"""The real-time stage: stores by the solver's feedback and values, and all else by merit order."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from gridwright_solvers.devices.device import IDLE
from gridwright_solvers.devices.reservoir import Rating
from gridwright_solvers.methods.stochastic.peaks import ScenarioCeiling
from gridwright_solvers.methods.stochastic.policy import Law, Policy
from gridwright_solvers.microgrid.plan import Plan
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.replay.follower import PlanFollower
from gridwright_solvers.replay.merit_order import Market, Step
from gridwright_solvers.replay.observation import Controller
from gridwright_solvers.replay.slot_dispatch import SlotDispatch
from gridwright_solvers.site.schedule import Carrier

LEAST_GAIN = 0.005
"""A store leaves the level that its gains give only for a price this much better than its worth.

On a fixed tariff the two are equal for hours, and there the gains spread the work over them.
"""


def controller_of(site: Site, plan: Plan) -> Controller:
    if plan.policy is None:
        return PlanFollower(site, plan)
    return PlanFollower(site, plan, _Feedback(site, Policy.model_validate(plan.policy)))


class _Feedback:
    """In an outage the stores are left to the default controller."""

    def __init__(self, site: Site, policy: Policy) -> None:
        self._policy, self._ceiling = policy, policy.outlook and ScenarioCeiling(policy.outlook)
        self._ratings = {
            name: device.rating for name, device in site.storage.items() if name in policy.stores
        }

    def __call__(self, dispatch: SlotDispatch, market: Market) -> Market:
        present, policy, steps = dispatch.present, self._policy, {}
        if present.connection.down:
            return market
        states = (present.state.devices.get(name) for name in policy.stores)
        held_kwh = [(state and state.energy_kwh) or 0.0 for state in states]
        demand_kw = [_net_demand_kw(dispatch, carrier) for carrier in Carrier]
        for name, rating in self._ratings.items():
            law = policy.stores[name][present.slot]
            dispatch.reach[name] = reach = present.reach(name, IDLE)
            dispatch.narrow(name, -math.inf, reach.safe_kw)
            dispatch.set(name, law.base_kw + float(np.dot(law.gains, held_kwh + demand_kw)))
            if policy.trades:
                steps[name] = list(_steps(dispatch, name, rating, law))
        if present.connection.real_time_price is None:
            market = market._replace(price=policy.real_time_price[present.slot])
        if self._ceiling and math.isfinite(market.peak_kw):
            market = market._replace(peak_kw=self._ceiling.at(dispatch, demand_kw[0]))
        return market._replace(steps=steps)


def _net_demand_kw(dispatch: SlotDispatch, carrier: Carrier) -> float:
    devices = dispatch.present.site.devices.items()
    return -sum(
        dispatch.reach[n].high_kw for n, d in devices if d.is_given and d.carrier is carrier
    )


def _steps(dispatch: SlotDispatch, name: str, rating: Rating, law: Law) -> Iterator[Step]:
    """The store's reach, cut wherever the price of moving through it changes."""
    reach, level_kw, hours = dispatch.reach[name], dispatch.level_kw[name], dispatch.present.hours
    edges_kwh = np.linspace(law.floor_kwh, law.top_kwh, len(law.worth_per_kwh), endpoint=False)
    edges_kw = [rating.level_kw(kwh - reach.idle_kwh, hours) for kwh in edges_kwh.tolist()]
    inner_kw = (kw for kw in (0.0, level_kw, *edges_kw) if reach.low_kw < kw < reach.high_kw)
    for low_kw, high_kw in itertools.pairwise(sorted({reach.low_kw, reach.high_kw, *inner_kw})):
        middle_kw = (low_kw + high_kw) / 2
        worth = (math.inf, *law.worth_per_kwh)[sum(kw > middle_kw for kw in edges_kw)]
        price = worth * rating.charge_efficiency
        if middle_kw > 0:
            price = worth / rating.discharge_efficiency + rating.wear_per_kwh
        sign = math.copysign(1, middle_kw - level_kw)
        price *= sign
        yield Step(sign * (high_kw - low_kw), price * (1 + math.copysign(LEAST_GAIN, price)))
