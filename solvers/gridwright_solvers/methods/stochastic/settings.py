"""The keys under `methods.stochastic`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gridwright_solvers.methods.method import SolverSettings
from gridwright_solvers.site.keys import Amount, Share, key_error
from gridwright_solvers.uncertainty.scenarios import ScenarioSettings


class StochasticSettings(SolverSettings, ScenarioSettings):
    """The keys under `methods.stochastic`."""

    cvar_weight: Annotated[Amount, Field(lt=1)] = 0.0
    """The objective's weight on the conditional value at risk: the worst scenarios' mean cost."""
    cvar_level: Share = 0.9
    """The worst scenarios are those beyond this quantile of cost."""
    report_values: bool = False
    """Compute the value of the stochastic solution and of perfect information. This takes time."""
    feedback: Literal["values", "gains"] = "values"
    """`values` dispatches storage by its marginal value. `gains` uses only the linear feedback."""

    @model_validator(mode="after")
    def _level_needs_weight(self) -> Self:
        if "cvar_level" in self.model_fields_set and "cvar_weight" not in self.model_fields_set:
            cause = "has no effect without cvar_weight; set that or remove it"
            raise key_error(["cvar_level"], cause)
        return self
