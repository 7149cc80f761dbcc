"""Sampled trajectories of a day and its lookahead, held as arrays."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.error_scale import MIN_DAYS
from gridwright_solvers.site import Conditions
from gridwright_solvers.site.scenarios import Scenarios


@dataclass(frozen=True)
class ScenarioDraws:
    """Weighted trajectories around a forecast. By default, the forecast is the only one."""

    forecast: Conditions
    traces: Mapping[str, Floats] = field(default_factory=dict)
    """The traces that vary, by draw and slot. The others follow the forecast."""
    weights: Floats = field(default_factory=lambda: np.ones(1))
    quantiles: Mapping[str, Floats] = field(default_factory=dict)
    """Each trace's marginal distributions: equally likely values in rising order, for each slot."""
    note: str = ""

    def as_scenarios(self) -> Scenarios:
        """Return the draws as the scenarios that methods take."""
        if not self.traces:
            return Scenarios.certain(self.forecast, self.note)
        trajectories = []
        for draw in range(len(self.weights)):
            drawn = {name: values[draw] for name, values in self.traces.items()}
            trajectories.append(replace(self.forecast, traces={**self.forecast.traces, **drawn}))
        return Scenarios(tuple(trajectories), self.weights, self.note)


def short_history_note(traces: Iterable[str]) -> str:
    """Return a note that `traces` had too little history to be drawn; empty if there are none."""
    if not (names := ", ".join(f"traces.{name}" for name in traces)):
        return ""
    return (
        f"{names}: fewer than {MIN_DAYS} recent days show how far off the forecast can be, "
        "so the scenarios take it as certain"
    )
