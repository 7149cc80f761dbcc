"""A plug-in as a user would write it. The tests install it by entry point."""

from dataclasses import replace
from typing import Literal

from gridwright.plugins import (
    DEVICE_TYPES,
    METHODS,
    POINT_FORECAST,
    Input,
    Limit,
    Method,
    Renewable,
    SolverSettings,
    Wind,
    bill,
    plan_optimally,
)


class Kite(Wind):
    """A wind turbine under another `type`."""

    type: Literal["kite"] = "kite"


class RunOfRiver(Renewable):
    """A renewable that declares no budget set."""

    type: Literal["run_of_river"] = "run_of_river"
    power_kw: Limit

    def _output_kw(self, conditions):
        return conditions.of(self.power_kw)


def plan_with_half_a_bid_on_mondays(site, inputs, start, settings):
    plan = plan_optimally(site, inputs, start, settings)
    position_kw = plan.position_kw * (0.5 if inputs.extra["weekday"] == 0 else 1)
    cost = sum(bill(site, plan.schedule, position_kw, inputs.conditions, start).values())
    return replace(plan, position_kw=position_kw, cost=cost)


DEVICE_TYPES["kite"] = Kite
DEVICE_TYPES["run_of_river"] = RunOfRiver
METHODS["monday"] = Method(
    name="monday",
    description="The plan for the forecast. On Mondays only half of it is bid.",
    inputs=(POINT_FORECAST, Input("weekday", lambda forecasts, day, settings: day.weekday())),
    settings_type=SolverSettings,
    planner=plan_with_half_a_bid_on_mondays,
)
