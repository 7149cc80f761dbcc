"""Devices that inherit only from `Device` plan and run like the built-in ones that they wrap."""

from typing import ClassVar, Literal

import numpy as np
import pytest

from gridwright_solvers import METHODS
from gridwright_solvers.devices import DEVICE_TYPES
from gridwright_solvers.devices.device import Device, Kind
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.methods.inputs import planning_inputs
from gridwright_solvers.replay.simulator import simulate
from tests.sites import DAY, ONE_DAY, battery, generator, history_of, load, pv, site_of

DEVICES = {
    "load": load("demand"),
    "lights": load(3),
    "pv": pv(4),
    "battery": battery(30, 10, initial_kwh=10, charge_efficiency=0.9),
    "unit": generator(8, min_kw=2, cost_per_kwh=0.15, cost_per_hour=0.1),
}
WRAPPED = ("lights", "pv", "battery", "unit")
FORWARDED = (
    *("as_storage", "as_units", "given_kw", "forced", "initial_state", "adopt", "formulate"),
    *("complete", "reach", "advance", "costs", "misses", "supply_cost_per_kwh"),
)


def wrapper_of(name, inner):
    """Return a device type with none of the keys of `inner`, and with `uncertain_as = None`."""

    def forward(method):
        return lambda self, *args: getattr(inner, method)(*args)

    members = {method: forward(method) for method in FORWARDED}
    members["__annotations__"] = {"kind": ClassVar[Kind], "type": Literal[name]}
    return type(name, (Device,), members | {"kind": inner.kind, "__module__": __name__})


def planned_and_run(devices, method, settings):
    site = site_of(devices, {"day_ahead_price": "price"}, ["demand", "price"], methods=settings)
    random = np.random.default_rng(0)
    price = np.tile(random.uniform(0.05, 0.3, 24), 15)
    history = history_of(site, DAY - 14 * ONE_DAY, demand=random.uniform(10, 20, 360), price=price)
    forecasts = SiteForecasts(site, history)
    inputs = planning_inputs(method.inputs, forecasts, DAY, method.settings(site), {})
    plan = method.plan(site, inputs, site.initial_state(DAY))
    controller = method.controller(site, plan)
    return plan, simulate(site, controller, forecasts.outturn(DAY).conditions, plan.start).dispatch


@pytest.mark.parametrize("name", ["greedy", "lyapunov", "stochastic", "static", "adaptive"])
def test_a_device_that_only_declares_its_capabilities_gives_the_same_day(name, monkeypatch):
    settings = {"stochastic": {"scenarios": 3}}
    for each, device in site_of(DEVICES, {}, ["demand"]).devices.items():
        if each in WRAPPED:
            monkeypatch.setitem(DEVICE_TYPES, f"my_{each}", wrapper_of(f"my_{each}", device))
    wrapped = DEVICES | {each: {"type": f"my_{each}"} for each in WRAPPED}
    expected_plan, expected = planned_and_run(DEVICES, METHODS[name], settings)
    plan, dispatch = planned_and_run(wrapped, METHODS[name], settings)
    assert plan.status == expected_plan.status
    assert plan.cost == pytest.approx(expected_plan.cost)
    for each in DEVICES:
        assert dispatch.flow_kw(each) == pytest.approx(expected.flow_kw(each), abs=1e-6)
