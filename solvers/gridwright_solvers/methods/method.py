"""The definition of a method: its inputs, settings, planner and controller."""

import gc
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, Generic, TypeVar

from pydantic import ValidationError

from gridwright_solvers.errors import InputError
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.methods.inputs import (
    ACTUALS,
    BUDGET_SETS,
    FORECAST_ERRORS,
    KL_THRESHOLDS,
    POINT_FORECAST,
    PRICE_INTERVAL,
    WEIGHTED_SCENARIOS,
    Input,
)
from gridwright_solvers.microgrid import Plan, PlanningInputs, PlanningRequest, Site
from gridwright_solvers.replay.follower import PlanFollower
from gridwright_solvers.replay.observation import Controller
from gridwright_solvers.site import State
from gridwright_solvers.site.key_errors import problems_of
from gridwright_solvers.site.keys import Keys, Positive

Settings = TypeVar("Settings", bound=Keys)


class Sight(tuple[Input, ...], Enum):
    """Names for common sets of inputs. Programs written for release 0.1 pass one as `sight=`."""

    FORECAST = (POINT_FORECAST,)
    THRESHOLDS = (POINT_FORECAST, KL_THRESHOLDS, PRICE_INTERVAL)
    EVIDENCE = (POINT_FORECAST, FORECAST_ERRORS)
    SCENARIOS = (POINT_FORECAST, WEIGHTED_SCENARIOS)
    SETS = (POINT_FORECAST, BUDGET_SETS)
    TRUTH = (ACTUALS,)
    RECORD = FORECAST


class _AcceptsSight(type):
    """Lets `Method(sight=...)` stand for `Method(inputs=...)`."""

    def __call__(cls, *args: Any, **keywords: Any) -> Any:
        if "sight" in keywords:
            keywords["inputs"] = keywords.pop("sight")
        return super().__call__(*args, **keywords)


class SolverSettings(Keys):
    """The settings of every method that solves a model."""

    time_limit_seconds: Positive = 60.0
    """After this, the best plan so far is used, or else one marked `fallback`."""


@dataclass(frozen=True)
class Method(Generic[Settings], metaclass=_AcceptsSight):
    """A way to plan and run a day. Add one to `METHODS`, and its assets and commands follow."""

    name: str
    description: str
    inputs: tuple[Input, ...]
    """What its planner needs: `POINT_FORECAST` or `ACTUALS`, and any others."""
    settings_type: type[Settings]
    planner: Callable[[Site, PlanningInputs, State, Settings], Plan]
    """Takes the site, the inputs, the initial state and the settings, and returns the plan."""
    controller: Callable[[Site, Plan], Controller] = PlanFollower
    """Builds the real-time controller from a stored plan. By default it follows the plan."""
    keeps_final_charge: bool = True
    """Whether its plans meet `final_kwh`, or report by how much they do not."""
    request_planner: Callable[[SiteForecasts, PlanningRequest, Settings], Plan] | None = None
    """Replaces `planner` for a method that runs other methods. It returns an audited plan."""
    overrides: Mapping[str, Any] = field(default_factory=dict, compare=False)
    """Settings that take precedence over those of the site file."""
    values_storage: bool = False
    """Whether the default controller runs storage by its marginal value, and not as planned."""
    optimises: bool = True
    """Whether `replan_minutes` applies. It does not to a controller that ignores its plan."""

    def __post_init__(self) -> None:
        if (POINT_FORECAST in self.inputs) == (ACTUALS in self.inputs):
            raise ValueError(f"method {self.name}: inputs need either POINT_FORECAST or ACTUALS")

    @property
    def sight(self) -> tuple[Input, ...]:
        """The name that `inputs` had in release 0.1."""
        return next((each for each in Sight if each == self.inputs), self.inputs)

    @property
    def has_foresight(self) -> bool:
        """Whether it plans with the actuals and the true state, as `hindsight` does."""
        return ACTUALS in self.inputs

    def settings(self, site: Site) -> Settings:
        """Return the site's keys under `methods`, with defaults for the rest."""
        keys = {**site.methods.get(self.name, {}), **self.overrides}
        try:
            return self.settings_type.model_validate(keys)
        except ValidationError as error:
            problems = problems_of(error, under=("methods", self.name))
            raise InputError("\n".join(map(str, problems))) from None

    def plan(self, site: Site, inputs: PlanningInputs, start: State) -> Plan:
        """Call the planner with the site's settings. The plan is not yet audited."""
        # A model is many small objects that stay alive. Garbage collection would double its time.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return self.planner(site, inputs, start, self.settings(site))
        finally:
            if was_collecting:
                gc.enable()
