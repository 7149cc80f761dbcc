"""One trace, from its files to the site's slots."""

import hashlib
import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from gridwright_assets.readers.instants import HOUR, MINUTE, YEAR, iso
from gridwright_assets.readers.reading import ParsedFiles, parse_files
from gridwright_assets.readers.request import FORMAT_KEYS, Request
from gridwright_assets.readers.series import faults
from gridwright_assets.readers.series.accumulation import accumulate
from gridwright_assets.readers.series.conversion import Converted, Converter
from gridwright_assets.readers.series.curve import Curve, through_samples
from gridwright_assets.readers.series.meters import meter_curve
from gridwright_assets.readers.series.readings import Readings
from gridwright_assets.readers.series.resampling import on_slots
from gridwright_assets.readers.series.steps import known_when_inferred
from gridwright_assets.readers.tables.names import quote
from gridwright_assets.sources import limits, trace_source
from gridwright_solvers.arrays import Flags
from gridwright_solvers.errors import InputError
from gridwright_solvers.site.calendar import Calendar
from gridwright_solvers.site.keys import Dimension
from gridwright_solvers.site.trace import Trace

_LARGEST = 1e15


@dataclass(frozen=True)
class Ingested:
    readings: pd.DataFrame
    """All readings so far, as the files have them: `start`, `end`, `value`, `unit`."""
    slots: pd.DataFrame
    """The site's slots, in the dimension's unit: `time`, `value`, `filled`, `known_at`."""
    dimension: Dimension
    unit: str
    """The source's unit."""
    step_minutes: float | None
    """The source's usual step."""
    warnings: tuple[str, ...]


def definition(trace: Trace, calendar: Calendar) -> str:
    """A short hash of all that decides what a reading means."""
    named = {"source", "column", "time", "stamp", "date_order", "decimal", "cumulative", "unit"}
    keys = trace.model_dump(mode="json", include=named)
    keys["file"] = sorted(trace.file)
    keys["where"] = {name: sorted(values) for name, values in trace.where.items()}
    keys["timezone"] = trace.timezone or calendar.zone
    keys["scale"] = float(trace.scale)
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
    """Read a trace's files, join them to the `earlier` readings, and put all on the site's slots.

    `folder` holds the site file. `dimension` is what the keys that use the trace need, if any do.
    `earlier` is `readings` from a call with the same `definition`.
    """
    stored = None if earlier is None or earlier.empty else Readings.from_frame(earlier)
    request = _request(name, trace, calendar, stored)
    try:
        for key, given in (("file", trace.file or trace.source), ("column", trace.column)):
            if not given:
                hint = "a trace needs `file` and `column`"
                raise InputError(f"{request.key(key)}: is missing; {hint}")
        parsed = parse_files(trace_source(name, trace, folder).read(), request)
        place = f"column {quote(trace.column)} of {parsed.last_name}"
        converter = Converter(request, place, dimension, currency)
        return _resample(trace, parsed, stored, converter, calendar)
    except InputError as error:
        prefix = "" if str(error).startswith(f"traces.{name}") else f"traces.{name}: "
        raise InputError(f"{prefix}{error}") from None


def _request(name: str, trace: Trace, calendar: Calendar, stored: Readings | None) -> Request:
    last_length = int(stored.end[-1] - stored.start[-1]) if stored else 0
    return Request(
        **{key: getattr(trace, key) for key in (*FORMAT_KEYS, "unit", "cumulative")},
        scaled=trace.scale != 1,
        trace=name,
        site_zone=calendar.zone,
        lone_step=last_length or calendar.step_minutes * MINUTE,
        history_end=int(stored.end[-1]) if stored else None,
    )


def _resample(
    trace: Trace,
    parsed: ParsedFiles,
    stored: Readings | None,
    converter: Converter,
    calendar: Calendar,
) -> Ingested:
    request = converter.request
    if trace.unit is not None:
        converter.unit(trace.unit)  # Raises if the key is wrong.
    unit = parsed.readings.newest_unit
    readings = _with_history(stored, parsed.readings, converter) if stored else parsed.readings
    span = f"{converter.place}, {iso(readings.start[0])} to {iso(readings.end[-1])}"
    limits.YEARS.check((readings.end[-1] - readings.start[0]) / YEAR, span)
    converted = converter.convert(readings, unit)
    is_valid, warnings = _valid(readings, converted, trace, request)
    curve, notes = _curve(readings, converted, is_valid, trace, request, parsed.layout.stamp)
    slots = on_slots(curve, calendar)
    if slots.empty:
        raise InputError(
            f"{span}: the readings cover no whole slot of {calendar.step_minutes} minutes; "
            f"add readings, or check {request.key('valid')} and {request.key('max_gap_hours')}"
        )
    measured, dimension = curve.only(~curve.filled), converted.dimension
    warnings += faults.stuck(measured, dimension) + faults.spikes(measured, dimension)
    if dimension is Dimension.PRICE:
        warnings += faults.zero_price_days(slots, calendar)
    warnings = parsed.warnings + notes + warnings
    labelled = tuple(f"traces.{request.trace}: {warning}" for warning in warnings)
    return Ingested(readings.to_frame(), slots, dimension, unit, readings.step_minutes, labelled)


def _with_history(stored: Readings, fresh: Readings, converter: Converter) -> Readings:
    request = converter.request
    if stored.are_instants != fresh.are_instants:
        raise InputError(
            f"{request.key('stamp')}: {converter.place} has changed between instants and "
            "intervals since it was last read; set the key, which starts a new history"
        )

    def is_amount(unit: str) -> bool:
        return converter.unit(unit or fresh.newest_unit).is_amount

    return accumulate(stored, fresh, cumulative=request.cumulative, is_amount=is_amount)


def _valid(
    readings: Readings, converted: Converted, trace: Trace, request: Request
) -> tuple[Flags, list[str]]:
    low, high = trace.valid or (-np.inf, np.inf)
    is_valid = (readings.values >= low) & (readings.values <= high)
    largest = _LARGEST / max(abs(trace.scale), 1)
    is_absurd = is_valid & ((converted.values > largest) | (converted.values < -largest))
    if is_absurd.any():
        at = is_absurd.argmax()
        raise InputError(
            f"{readings.values[at]:g} at {iso(readings.start[at])} is too large to be a reading; "
            f"set {request.key('valid')} to leave it out, or check {request.key('scale')}"
        )
    if is_valid.all():
        return is_valid, faults.stand_ins(readings)
    at, count = is_valid.argmin(), (~is_valid).sum()
    warning = (
        f"{readings.values[at]:g} at {iso(readings.start[at])} is outside `valid` "
        f"[{low:g}, {high:g}] and counts as missing ({count} in all)"
    )
    return is_valid, [warning, *faults.stand_ins(readings.take(is_valid))]


def _curve(
    readings: Readings,
    converted: Converted,
    is_valid: Flags,
    trace: Trace,
    request: Request,
    convention: str,
) -> tuple[Curve, list[str]]:
    """The valid readings as a function of time, scaled, and with short gaps filled."""
    max_gap = trace.max_gap_hours * HOUR
    start, end = readings.start, readings.end
    values, is_amount = converted.values, converted.is_amount
    values[~is_valid] = 0
    if trace.cumulative:
        if not is_amount.all():
            raise InputError(
                f"{request.key('unit')}: a running total is an energy, such as kWh, not "
                f"{readings.newest_unit or 'a plain number'}; correct it or remove `cumulative`"
            )
        key = request.key("cumulative")
        curve, warnings = meter_curve(end[is_valid], values[is_valid], max_gap, key)
        first, last = curve.first * trace.scale, curve.last * trace.scale
        return replace(curve, first=first, last=last), warnings
    if readings.are_instants:
        if is_amount.any():
            raise InputError(
                f"{request.key('stamp')}: {readings.newest_unit} is gathered over an interval, but "
                f"the stamps are instants; set the key to start or end, or for a meter's running "
                f"total set {request.key('cumulative')}"
            )
        held = converted.dimension is Dimension.PRICE
        samples = values[is_valid] * trace.scale
        return through_samples(end[is_valid], samples, max_gap, held=held), []
    warnings = faults.running_total(values, int(start[0])) if is_amount.all() else []
    values *= trace.scale
    if is_amount.any():
        np.divide(values, (end - start) / HOUR, out=values, where=is_amount)
    known = end
    if convention != "range":
        known = known_when_inferred(start, end, from_next_stamp=convention == "start")
    return Curve.level(start, end, values, known).only(is_valid).bridged(max_gap), warnings
