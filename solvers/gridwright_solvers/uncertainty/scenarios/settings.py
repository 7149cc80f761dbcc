"""The site-file keys that set how scenarios are drawn, and how many are kept."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gridwright_solvers.site.keys import Keys, Whole, key_error


class ScenarioSettings(Keys):
    """How scenarios are drawn and reduced."""

    scenarios: Annotated[Whole, Field(ge=1)] = 10
    """How many scenarios are kept. With 1, the only scenario is the point forecast."""
    draws: Annotated[Whole, Field(ge=2, le=5000)] = 400
    """How many trajectories are drawn, before they are reduced to `scenarios`."""
    sampling: Literal["copula", "lattice"] = "copula"
    """Correlated errors about the forecast, or the paper's independent draws of wind and sun."""
    weights: Literal["equal", "paper"] = "equal"
    """With `lattice`: weight draws equally, or by the product of their class probabilities."""
    classes: Annotated[Whole, Field(ge=2, le=100)] = 7
    """With `lattice`: the number of class intervals on each roulette wheel."""
    seed: Annotated[Whole, Field(ge=0)] = 0
    """Seeds the draws, together with the site's name and the day."""

    @model_validator(mode="after")
    def _every_key_has_an_effect(self) -> Self:
        if self.draws < self.scenarios:
            cause = f"is more than the {self.draws} that are drawn; lower it, or raise draws"
            raise key_error(["scenarios"], cause)
        for key, field in ScenarioSettings.model_fields.items():
            if key == "scenarios" or getattr(self, key) == field.default:
                continue
            if self.scenarios == 1:
                cause = "has no effect, since one scenario is the forecast; remove it"
                raise key_error([key], cause)
            if key in ("weights", "classes") and self.sampling != "lattice":
                cause = "has no effect without sampling: lattice; set that or remove it"
                raise key_error([key], cause)
        return self
