"""One trace, from its files to the site's slots."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from gridwright_solvers.errors import InputError
from gridwright_solvers.site.calendar import Calendar
from gridwright_solvers.site.keys import Dimension
from gridwright_solvers.site.trace import Trace


@dataclass(frozen=True)
class Ingested:
    readings: pd.DataFrame
    slots: pd.DataFrame
    dimension: Dimension
    unit: str
    step_minutes: float | None
    warnings: tuple[str, ...]


def definition(trace: Trace, calendar: Calendar) -> str:
    """A short hash of all that decides what a reading means."""
    keys = trace.model_dump(
        include={"file", "column", "where", "time", "stamp", "cumulative", "unit", "scale"}
    )
    keys["timezone"] = trace.timezone or calendar.zone
    return hashlib.sha256(json.dumps(keys, sort_keys=True).encode()).hexdigest()[:12]


def ingest(
    name: str,
    trace: Trace,
    *,
    folder: Path,
    calendar: Calendar,
    dimension: Dimension | None,
    currency: str | None,
    earlier: pd.DataFrame | None = None,
) -> Ingested:
    """Read a regular CSV file whose first column holds ISO stamps with an offset."""
    try:
        table = pd.read_csv(folder / trace.file[0], index_col=0, parse_dates=True)
        values = table[trace.column].dropna().astype(float)
    except (OSError, KeyError, ValueError) as error:
        raise InputError(f"traces.{name}: cannot read {trace.file[0]}: {error}") from None
    stamps = pd.DatetimeIndex(values.index).tz_convert("UTC").as_unit("us")
    step = (stamps[1:] - stamps[:-1]).min()
    starts = stamps - step if trace.stamp == "end" else stamps
    unit = trace.unit or ""
    readings = pd.DataFrame(
        {"start": starts, "end": starts + step, "value": values.to_numpy(), "unit": unit}
    )
    if earlier is not None:
        readings = pd.concat([earlier, readings]).drop_duplicates("start", keep="last")
        readings = readings.sort_values("start", ignore_index=True)
    series = readings.set_index("start")["value"]
    if trace.valid:
        series = series[series.between(*trace.valid)]
    found, factor = _conversion(name, unit, step / pd.Timedelta(hours=1))
    series = (series * factor * trace.scale).asfreq(step)
    missing = series.isna()
    run = missing.groupby((~missing).cumsum()).transform("sum")
    short = missing & (run * (step / pd.Timedelta(hours=1)) <= trace.max_gap_hours)
    ends = pd.Series(pd.DatetimeIndex(series.index) + step, series.index)
    frame = pd.DataFrame(
        {
            "value": series.interpolate().where(~missing | short),
            "filled": short,
            "known_at": ends.mask(short).bfill(),
        }
    )
    slot = pd.Timedelta(minutes=calendar.step_minutes)
    if slot > step:
        raise InputError(f"traces.{name}: readings shorter than a slot cannot be read")
    frame = frame.iloc[np.repeat(np.arange(len(frame)), step // slot)].reset_index(drop=True)
    frame.insert(0, "time", pd.date_range(series.index[0], periods=len(frame), freq=slot))
    return Ingested(readings, frame, dimension or found, unit, step.total_seconds() / 60, ())


def _conversion(name: str, unit: str, hours: float) -> tuple[Dimension, float]:
    import pint

    if unit == "degC":
        return Dimension.TEMPERATURE, 1.0
    money = unit[:3].isupper() and unit[3:4] == "/"
    one = pint.get_application_registry().Quantity(
        1.0, "1" + unit[3:] if money else unit.replace("m2", "m**2")
    )
    for found, target, factor in [
        (Dimension.POWER, "kW", 1.0),
        (Dimension.POWER, "kWh", 1 / hours),
        (Dimension.PRICE, "1/kWh", 1.0),
        (Dimension.IRRADIANCE, "W/m**2", 1.0),
        (Dimension.IRRADIANCE, "Wh/m**2", 1 / hours),
        (Dimension.SPEED, "m/s", 1.0),
        (Dimension.NUMBER, "", 1.0),
    ]:
        if one.is_compatible_with(target):
            return found, float(one.m_as(target)) * factor
    raise InputError(f"traces.{name}.unit: {unit!r} is not a unit that a trace can have")
