"""The keys under `methods.auto`."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from gridwright_solvers.errors import InputError
from gridwright_solvers.methods.method import Method
from gridwright_solvers.methods.registry import METHODS
from gridwright_solvers.microgrid import Site
from gridwright_solvers.site.key_errors import problems_of
from gridwright_solvers.site.keys import Amount, Keys, Whole, did_you_mean, key_error


@dataclass(frozen=True)
class Candidate:
    """A method, and the settings in which it differs from those under `methods`."""

    method: str
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def base(self) -> Method[Any]:
        """The method without those settings."""
        return METHODS[self.method]

    @property
    def name(self) -> str:
        """The name in reasons and records, such as `robust (risk: 0.05)`."""
        keys = ", ".join(
            f"{key}: {value if isinstance(value, str) else json.dumps(value)}"
            for key, value in sorted(self.settings.items())
        )
        return f"{self.method} ({keys})" if keys else self.method

    def configured(self, site: Site) -> Method[Any]:
        """Return the method with this candidate's settings, checked together with the site's."""
        method = replace(self.base, overrides=self.settings)
        try:
            method.settings(site)
        except InputError as error:
            if not self.settings:
                raise
            raise InputError(f"methods.auto.candidates: with {self.name}, {error}") from None
        return method


BASELINE = Candidate("forecast")
"""Always backtested, since no candidate may leave more energy unserved than it does."""

_DEFAULT_CANDIDATES = "stochastic", "lyapunov", "forecast", "adaptive", "static", "robust", "greedy"


def _candidate(given: object) -> Candidate:
    settings = dict(given) if isinstance(given, Mapping) else {"method": given}
    known = [name for name, each in METHODS.items() if not _unfit(each)]
    if not isinstance(name := settings.pop("method", None), str):
        raise ValueError("must be a method's name, or like {method: robust, risk: 0.05}")
    if name not in known:
        cause = _unfit(METHODS[name]) if name in METHODS else "is not a method"
        raise ValueError(f"{name!r} {cause}; {did_you_mean(name, known)}")
    try:
        METHODS[name].settings_type.model_validate(settings)
    except ValidationError as error:
        first = problems_of(error)[0]
        raise key_error(first.place, first.cause) from None
    return Candidate(name, settings)


def _unfit(method: Method[Any]) -> str | None:
    """Return why a method cannot be a candidate, if it cannot."""
    if method.has_foresight:
        return "cannot plan a day ahead"
    return "cannot be its own candidate" if method.request_planner else None


def _listed(given: object) -> object:
    if not given:
        raise ValueError("is empty; list at least one method, or remove the key")
    return given if isinstance(given, list | tuple) else [given]


class AutoSettings(Keys):
    """The keys under `methods.auto`."""

    candidates: Annotated[
        tuple[Annotated[Candidate, BeforeValidator(_candidate)], ...],
        BeforeValidator(_listed),
        Field(default=_DEFAULT_CANDIDATES, validate_default=True),
    ]
    """Methods, by name or with settings: `{method: robust, risk: 0.05}`. Ties go to the first."""
    # A saving on one day alone is a lead of 1 standard error, and on two at most sqrt(2).
    least_lead: Amount = 1.5
    """Records within this many standard errors of each other are tied."""
    record_days: Annotated[Whole, Field(ge=1, le=366)] = 120
    """The latest days on which candidates are compared."""
    trial_days: Annotated[Whole, Field(ge=0, le=366)] = 28
    """With no record yet, the candidates are first replayed over up to this many earlier days."""

    @model_validator(mode="after")
    def _candidates_differ(self) -> Self:
        names = [each.name for each in self.candidates]
        for index, name in enumerate(names):
            if name in names[:index]:
                raise key_error(["candidates", index], f"{name} is listed twice; remove one")
        return self
