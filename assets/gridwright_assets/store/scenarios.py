"""Converts weighted scenarios to rows of `scenarios`, and back."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from gridwright_assets.store.parquet import repeated, rows_of
from gridwright_assets.store.tables import SCENARIOS
from gridwright_solvers.arrays import Floats
from gridwright_solvers.site import Conditions
from gridwright_solvers.site.scenarios import Scenarios


def scenario_rows(scenarios: Scenarios) -> pa.Table:
    """Return a row for each trace, scenario and slot, in that order."""
    first, count = scenarios.trajectories[0], len(scenarios.trajectories)
    slots = len(first.slots)
    shared = {
        "time": first.slots.times[np.tile(np.arange(slots), count)],
        "scenario": np.repeat(np.arange(count) + 1, slots),
        "weight": np.repeat(scenarios.weights, slots),
    }
    blocks = (
        shared
        | repeated(count * slots, trace=trace, note=scenarios.note)
        | {"value": np.concatenate([each.traces[trace] for each in scenarios.trajectories])}
        for trace in first.traces
    )
    return rows_of(SCENARIOS, *blocks)


def scenarios_from(forecast: Conditions, rows: pa.Table) -> Scenarios:
    """Rebuild the scenarios from a day's rows, as variations of its point `forecast`."""
    if not rows.num_rows:
        return Scenarios.certain(forecast)
    weights, by_trace, note = scenario_values(rows)
    trajectories = tuple(
        replace(forecast, traces=dict(zip(by_trace, values, strict=True)))
        for values in zip(*by_trace.values(), strict=True)
    )
    return Scenarios(trajectories, weights, note)


def scenario_values(rows: pa.Table) -> tuple[Floats, dict[str, Floats], str]:
    """Return the weights, each trace's values by scenario and slot, and the note.

    A site without traces has no rows, which stands for one scenario.
    """
    if not rows.num_rows:
        return np.ones(1), {}, ""
    names, count = rows["trace"].unique().to_pylist(), len(rows["scenario"].unique())
    values, weights = (
        np.array(rows[name].to_numpy()).reshape(len(names), count, -1)
        for name in ("value", "weight")
    )
    return weights[0, :, 0].copy(), dict(zip(names, values, strict=True)), rows["note"][0].as_py()
