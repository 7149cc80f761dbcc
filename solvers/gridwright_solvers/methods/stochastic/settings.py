"""The keys under `methods.stochastic`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gridwright_solvers.methods.method import SolverSettings
from gridwright_solvers.site.keys import Amount, Share, key_error
from gridwright_solvers.uncertainty.scenarios import ScenarioSettings


class StochasticSettings(SolverSettings, ScenarioSettings):
    cvar_weight: Annotated[Amount, Field(lt=1)] = 0.0
    """The share of the objective that goes to the worst scenarios' mean cost, their CVaR."""
    cvar_level: Share = 0.9
    """The worst scenarios are those beyond this quantile of cost."""
    report_values: bool = False
    """Work out the value of the stochastic solution and of perfect information. Takes time."""
    feedback: Literal["values", "gains"] = "values"
    """Stores trade on the worth of their energy; or, as in the paper, follow the gains alone."""

    @model_validator(mode="after")
    def _a_level_has_a_weight(self) -> Self:
        if "cvar_level" in self.model_fields_set and "cvar_weight" not in self.model_fields_set:
            raise key_error(
                ["cvar_level"], "has no effect without cvar_weight; set that or remove it"
            )
        return self
