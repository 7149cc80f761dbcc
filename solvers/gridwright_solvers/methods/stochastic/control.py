"""The real-time stage: storage follows the policy, and other devices follow the merit order.

    power = base + gains . (the stores' energies, net demand for power, net demand for heat)
    charge more     while  price < value * charge_efficiency
    discharge more  while  price > value / discharge_efficiency + wear_per_kwh

`value` is the marginal value of a stored kWh at the charge with which the slot would end.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from gridwright_solvers.devices.device import IDLE
from gridwright_solvers.devices.reservoir import Rating
from gridwright_solvers.methods.stochastic.peak_target import ScenarioPeakTarget
from gridwright_solvers.methods.stochastic.policy import FeedbackLaw, StochasticPolicy
from gridwright_solvers.microgrid import Plan, Site
from gridwright_solvers.replay.follower import PlanFollower
from gridwright_solvers.replay.merit_order import SlotMarket, StorageBid
from gridwright_solvers.replay.observation import Controller
from gridwright_solvers.replay.slot_dispatch import SlotDispatch
from gridwright_solvers.site import Carrier, DeviceState

TRADING_MARGIN = 0.005
"""A store leaves the power that its gains give only if the price beats its value by this share.

On a fixed tariff the two are equal for hours, and there the gains spread the work over them.
"""


def controller_of(site: Site, plan: Plan) -> Controller:
    """Return the default controller, with storage dispatched by the plan's policy if it has one."""
    if plan.policy is None:
        return PlanFollower(site, plan)
    policy = StochasticPolicy.model_validate(plan.policy)
    return PlanFollower(site, plan, _FeedbackControl(site, policy))


class _FeedbackControl:
    """Sets the stores in each slot, before `PlanFollower` runs the merit order.

    In an outage it leaves them to the default controller.
    """

    def __init__(self, site: Site, policy: StochasticPolicy) -> None:
        self._policy = policy
        self._peak_target = ScenarioPeakTarget(policy.outlook) if policy.outlook else None
        self._ratings = {n: each.rating for n, each in site.storage.items() if n in policy.stores}

    def __call__(self, dispatch: SlotDispatch, market: SlotMarket) -> SlotMarket:
        observation, policy, steps = dispatch.observation, self._policy, {}
        if observation.connection.down:
            return market
        states = (observation.state.devices.get(name, DeviceState()) for name in policy.stores)
        held_kwh = [state.energy_kwh or 0.0 for state in states]
        demand_kw = [_net_demand_kw(dispatch, carrier) for carrier in Carrier]
        for name, rating in self._ratings.items():
            law = policy.stores[name][observation.slot]
            dispatch.reach[name] = reach = observation.reach(name, IDLE)
            dispatch.narrow(name, -math.inf, reach.safe_kw)
            dispatch.set(name, law.base_kw + float(np.dot(law.gains, held_kwh + demand_kw)))
            if policy.trades:
                steps[name] = list(_bids(dispatch, name, rating, law))
        if observation.connection.real_time_price is None:
            market = market._replace(price=policy.real_time_price[observation.slot])
        if self._peak_target and math.isfinite(market.peak_kw):
            market = market._replace(peak_kw=self._peak_target.at(dispatch, demand_kw[0]))
        return market._replace(steps=steps)


def _net_demand_kw(dispatch: SlotDispatch, carrier: Carrier) -> float:
    """Return the present slot's loads minus its renewables, before curtailment."""
    devices = dispatch.observation.site.devices.items()
    names = [name for name, device in devices if device.is_given and device.carrier is carrier]
    return -sum(dispatch.reach[name].high_kw for name in names)


def _bids(
    dispatch: SlotDispatch, name: str, rating: Rating, law: FeedbackLaw
) -> Iterator[StorageBid]:
    """Yield a store's bids: its operating range, cut wherever its marginal price changes."""
    reach, level_kw, hours = dispatch.reach[name], dispatch.level_kw[name], dispatch.hours
    edges_kwh = np.linspace(law.floor_kwh, law.top_kwh, len(law.worth_per_kwh), endpoint=False)
    edges_kw = [rating.level_kw(kwh - reach.idle_kwh, hours) for kwh in edges_kwh.tolist()]
    inner_kw = (kw for kw in (0.0, level_kw, *edges_kw) if reach.low_kw < kw < reach.high_kw)
    for low_kw, high_kw in itertools.pairwise(sorted({reach.low_kw, reach.high_kw, *inner_kw})):
        middle_kw = (low_kw + high_kw) / 2
        edges_passed = sum(kw > middle_kw for kw in edges_kw)
        value = law.worth_per_kwh[edges_passed - 1] if edges_passed else math.inf
        price = value * rating.charge_efficiency
        if middle_kw > 0:
            price = value / rating.discharge_efficiency + rating.wear_per_kwh
        sign = math.copysign(1, middle_kw - level_kw)
        price *= sign
        price *= 1 + math.copysign(TRADING_MARGIN, price)
        yield StorageBid(sign * (high_kw - low_kw), price)
