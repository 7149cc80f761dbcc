"""Scenarios as rows, and the way back."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from gridwright_assets.store.parquet import repeated, rows_of
from gridwright_assets.store.tables import SCENARIOS
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.scenarios import Scenarios


def scenario_rows(scenarios: Scenarios) -> pa.Table:
    first, count = scenarios.courses[0], len(scenarios.courses)
    slots = len(first.slots)
    shared = {
        "time": first.slots.times[np.tile(np.arange(slots), count)],
        "scenario": np.repeat(np.arange(count) + 1, slots),
        "weight": np.repeat(scenarios.weights, slots),
    }
    blocks = (
        shared
        | repeated(count * slots, trace=trace, note=scenarios.note)
        | {"value": np.concatenate([course.traces[trace] for course in scenarios.courses])}
        for trace in first.traces
    )
    return rows_of(SCENARIOS, *blocks)


def scenarios_from(forecast: Conditions, rows: pa.Table) -> Scenarios:
    """A site without traces has no rows, and one scenario."""
    if not rows.num_rows:
        return Scenarios.certain(forecast)
    names = rows["trace"].unique().to_pylist()
    values, weights = (
        np.array(rows[name].to_numpy()).reshape(len(names), -1, len(forecast.slots))
        for name in ("value", "weight")
    )
    courses = tuple(
        replace(forecast, traces=dict(zip(names, course, strict=True)))
        for course in values.swapaxes(0, 1)
    )
    return Scenarios(courses, weights[0, :, 0].copy(), rows["note"][0].as_py())
