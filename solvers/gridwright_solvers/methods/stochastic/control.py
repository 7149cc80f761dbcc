"""The real-time stage: storage follows the policy, and other devices follow the merit order.

With `feedback: values`, each store bids the mean of two estimates of its marginal value: the
policy's, from a few scenarios with all stores dispatched together, and the default controller's,
from many past errors with one store at a time. With `feedback: gains`, as in the paper:

    power = base + gains . (the stores' energies, net demand for power, net demand for heat)

A plan of release 0.1 has only the policy's values. Its stores start from that power, and bid those.
"""

import math

import numpy as np

from gridwright_solvers.devices.device import IDLE
from gridwright_solvers.methods.stochastic.policy import FeedbackLaw, StochasticPolicy
from gridwright_solvers.microgrid import Plan, Site
from gridwright_solvers.microgrid.storage_values import StorageValues
from gridwright_solvers.replay.follower import PlanFollower
from gridwright_solvers.replay.merit_order import SlotMarket, StorageBid
from gridwright_solvers.replay.observation import Controller
from gridwright_solvers.replay.slot_dispatch import SlotDispatch
from gridwright_solvers.replay.values.control import storage_bids
from gridwright_solvers.replay.values.switching import switches_units
from gridwright_solvers.site import Carrier, DeviceState


def controller_of(site: Site, plan: Plan) -> Controller:
    """Return the default controller, with storage dispatched by the plan's policy if it has one.

    Where units start on demand, the policy's values are not used: they take each scenario's
    commitments as given.
    """
    policy = StochasticPolicy.model_validate(plan.policy) if plan.policy else None
    if policy is None or (policy.trades and switches_units(site, plan)):
        return PlanFollower(site, plan)
    return PlanFollower(site, plan, _FeedbackControl(site, policy, plan.storage_values))


class _FeedbackControl:
    """Sets the stores in each slot, before `PlanFollower` runs the merit order.

    In an outage it leaves them to the default controller.
    """

    def __init__(self, site: Site, policy: StochasticPolicy, values: StorageValues | None) -> None:
        self._policy, self._values = policy, values
        self._ratings = {n: each.rating for n, each in site.storage.items() if n in policy.stores}

    def __call__(self, dispatch: SlotDispatch, market: SlotMarket) -> SlotMarket:
        observation, policy, steps = dispatch.observation, self._policy, {}
        if observation.connection.down:
            return market
        states = (observation.state.devices.get(name, DeviceState()) for name in policy.stores)
        held_kwh = [state.energy_kwh or 0.0 for state in states]
        demand_kw = [dispatch.net_demand_kw(carrier) for carrier in Carrier]
        for name in self._ratings:
            law = policy.stores[name][observation.slot]
            if not (policy.trades and self._values):
                dispatch.reach[name] = reach = observation.reach(name, IDLE)
                dispatch.narrow(name, -math.inf, reach.safe_kw)
                dispatch.set(name, law.base_kw + float(np.dot(law.gains, held_kwh + demand_kw)))
            if policy.trades:
                steps[name] = self._bids(dispatch, name, law)
        if observation.connection.real_time_price is None:
            market = market._replace(price=policy.real_time_price[observation.slot])
        return market._replace(steps=steps)

    def _bids(self, dispatch: SlotDispatch, name: str, law: FeedbackLaw) -> list[StorageBid]:
        curve, shift = law.curve, 0.0
        if (values := self._values) and name in values.curves:
            curve = curve.mean_with(values.curves[name][dispatch.slot])
            shift = values.shift(dispatch.slot, dispatch.grid.real_time_price)
        return list(storage_bids(dispatch, name, self._ratings[name], curve, shift))
