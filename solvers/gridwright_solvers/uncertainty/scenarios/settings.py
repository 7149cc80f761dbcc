"""How scenarios are drawn, and how many are kept."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gridwright_solvers.site.keys import Keys, Whole, key_error


class ScenarioSettings(Keys):
    scenarios: Annotated[Whole, Field(ge=1)] = 10
    """How many scenarios are kept. One is the point forecast."""
    draws: Annotated[Whole, Field(ge=2, le=5000)] = 400
    """How many are drawn, before they are reduced to that number."""
    sampling: Literal["copula", "lattice"] = "copula"
    """Correlated errors about the forecast, or the paper's independent draws of wind and sun."""
    weights: Literal["equal", "paper"] = "equal"
    """With `lattice`: draws weigh the same, or the product of their classes' chances."""
    classes: Annotated[Whole, Field(ge=2, le=100)] = 7
    """With `lattice`: the class intervals on each roulette wheel."""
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
                raise key_error(
                    [key], "has no effect, since one scenario is the forecast; remove it"
                )
            if key in ("weights", "classes") and self.sampling != "lattice":
                raise key_error(
                    [key], "has no effect without sampling: lattice; set that or remove it"
                )
        return self
