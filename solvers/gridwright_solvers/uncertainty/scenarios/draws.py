"""Many courses of a day, held as arrays."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.spread import LEAST_DAYS
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.scenarios import Scenarios


@dataclass(frozen=True)
class Draws:
    forecast: Conditions
    traces: Mapping[str, Floats] = field(default_factory=dict)
    """The traces that vary, by draw and slot. The others follow the forecast."""
    weights: Floats = field(default_factory=lambda: np.ones(1))
    laws: Mapping[str, Floats] = field(default_factory=dict)
    """What the draws come from: by trace, equally likely values in rising order for each slot."""
    note: str = ""

    def as_scenarios(self) -> Scenarios:
        if not self.traces:
            return Scenarios.certain(self.forecast, self.note)
        trajectories = (
            {**self.forecast.traces, **{name: values[draw] for name, values in self.traces.items()}}
            for draw in range(len(self.weights))
        )
        return Scenarios(
            tuple(replace(self.forecast, traces=traces) for traces in trajectories),
            self.weights,
            self.note,
        )


def note_on(lacking: Iterable[str]) -> str:
    """Tells the operator which traces had too little history to be drawn."""
    if not (names := ", ".join(f"traces.{name}" for name in lacking)):
        return ""
    return (
        f"{names}: fewer than {LEAST_DAYS} recent days show how far off the forecast can be, "
        "so the scenarios take it as certain"
    )
