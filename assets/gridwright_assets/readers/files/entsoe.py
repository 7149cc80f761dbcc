"""Reads the XML of ENTSO-E's Transparency Platform (IEC 62325-451): prices, load and generation.

A document has time series, each with periods, each with points. A point gives its position in its
period, counted from 1. Under curve type A03 it lasts until the next point or the period's end.
"""

import datetime as dt
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from gridwright_assets.readers.files.channels import ChannelRun, channel_sheet, empty_sheet
from gridwright_assets.readers.files.sheet import RawSheet
from gridwright_assets.readers.files.xml_elements import Element, elements
from gridwright_assets.readers.instants import HOUR, MINUTE, SECOND, Ints
from gridwright_assets.readers.tables.names import plain, quote
from gridwright_assets.readers.times.grammar import FIRST_YEAR, LAST_YEAR
from gridwright_assets.sources import limits
from gridwright_solvers.errors import InputError

_LABELS = {
    "classificationSequence_AttributeInstanceComponent.position": "sequence",
    "contract_MarketAgreement.type": "contract",
    "psrType": "psrType",
    "name": "resource",
    "flowDirection.direction": "direction",
    "businessType": "businessType",
    "in_Domain.mRID": "in",
    "inBiddingZone_Domain.mRID": "in",
    "out_Domain.mRID": "out",
    "outBiddingZone_Domain.mRID": "out",
}
_FIELDS = {
    **_LABELS,
    "curveType": "curve",
    "currency_Unit.name": "currency",
    **dict.fromkeys(("price_Measure_Unit.name", "price_Measurement_Unit.name"), "per"),
    **dict.fromkeys(("quantity_Measure_Unit.name", "quantity_Measurement_Unit.name"), "unit"),
}
_UNITS = {"MAW": "MW", "MWH": "MWh", "KWT": "kW", "KWH": "kWh", "GWH": "GWh", "MAR": "Mvar"}
_CLOCK_STEPS = {"H": HOUR, "M": MINUTE, "S": SECOND}
_CALENDAR_STEPS = {"D": "days", "W": "weeks", "M": "months", "Y": "years"}
_PERIODS = ("Period", "Available_Period")


@dataclass
class _Period:
    fields: dict[str, str] = field(default_factory=dict)
    points: dict[tuple[str, str], list[tuple[str, str, int]]] = field(default_factory=dict)
    """The position, value and line of each point, by the value's element and its category."""
    line: int = 0


def entsoe_sheet(label: str, data: bytes, encoding: str, root: str) -> RawSheet:
    """Return a document's readings. Of several auctions, the first is the default."""
    if root.startswith("Acknowledgement"):
        return _acknowledgement(label, data)
    sheet = channel_sheet(label, "ENTSO-E", encoding, _runs(label, data))
    return replace(sheet, first_of="sequence")


def _acknowledgement(label: str, data: bytes) -> RawSheet:
    reasons = [it.text for it in elements(label, data) if it.path[-2:] == ("Reason", "text")]
    reason = plain(" ".join(reasons))[:300].rstrip(".") or "no reason given"
    answer = f"ENTSO-E sent no data ({reason}); correct the request, or repeat it later"
    if "no matching data" in reason.lower():
        return empty_sheet(label, answer)
    raise InputError(f"{label}: {answer}")


def _runs(label: str, data: bytes) -> Iterator[ChannelRun]:
    count = 0
    for series, period in _periods(label, data):
        place = f"{label}, row {period.line}"
        if series.get("curve", "A01") not in ("A01", "A02", "A03"):
            raise _malformed(place, f"curve type {quote(series['curve'])} is not one of steps")
        edges = _edges(place, period.fields)
        count += len(edges) * max(len(period.points), 1)
        limits.XML_READINGS.check(count, label)
        labels = {name: series[name] for name in _LABELS.values() if name in series}
        labels["resolution"] = period.fields["resolution"]
        for (name, category), points in period.points.items():
            slots, picks = _positions(place, points, len(edges) - 1, series.get("curve") == "A03")
            _, values, lines = zip(*points, strict=True)
            is_price = name.endswith(".amount")
            yield ChannelRun(
                (name, "price") if is_price else (name,),
                _unit(series, is_price),
                edges[slots],
                edges[slots + 1],
                [values[pick] for pick in picks.tolist()],
                np.array(lines, dtype=np.int64)[picks],
                {"sequence": "1"} | ({"category": category} if category else {}) | labels,
            )


def _periods(label: str, data: bytes) -> Iterator[tuple[dict[str, str], _Period]]:
    """Yield each period with the fields of its time series."""
    series: dict[str, str] = {}
    point: dict[str, str] = {}
    periods, period = list[_Period](), _Period()
    for element in elements(label, data):
        path, text = element.path, element.text
        if len(path) < 2 or path[1] != "TimeSeries":
            continue
        if len(path) == 2:
            yield from ((series, it) for it in periods)
            series, periods = {}, []
        elif path[2] not in _PERIODS:
            if path[-1] in _FIELDS:
                series[_FIELDS[path[-1]]] = text
        elif len(path) == 3:
            periods.append(replace(period, line=element.line))
            period = _Period()
        elif path[3] != "Point":
            period.fields[path[-1]] = text
        elif len(path) == 5:
            point[path[-1]] = text
        elif len(path) == 4:
            _add_point(period, point, element)
            point = {}


def _add_point(period: _Period, point: dict[str, str], element: Element) -> None:
    category = point.get("imbalance_Price.category", "")
    for name, value in point.items():
        if name.endswith((".amount", "quantity", "Quantity")):
            entry = (point.get("position", ""), value, element.line)
            period.points.setdefault((name, category), []).append(entry)


def _unit(series: dict[str, str], is_price: bool) -> str:
    code = series.get("per", "MWH") if is_price else series.get("unit", "")
    unit = _UNITS.get(code, code)
    if not is_price:
        return unit
    return f"{series['currency']}/{unit}" if "currency" in series else ""


def _edges(place: str, fields: dict[str, str]) -> Ints:
    """Return the instants at which a period's positions begin, and the period's end."""
    start, end = (_instant(place, fields.get(key, "")) for key in ("start", "end"))
    resolution = fields.get("resolution", "")
    match = re.fullmatch(r"P(?:T([1-9][0-9]{0,3})([HMS])|([1-9][0-9]?)([DWMY]))", resolution)
    if match is None or end <= start:
        raise _malformed(place, f"no period runs from {start} to {end} by {quote(resolution)}")
    first, last = (round(it.timestamp()) * SECOND for it in (start, end))
    if match[1]:
        step = int(match[1]) * _CLOCK_STEPS[match[2]]
        limits.XML_READINGS.check((last - first) / step, place)
        return np.append(np.arange(first, last, step, dtype=np.int64), last)
    # Days and months follow the area's clock. All of Europe changes clocks when Brussels does.
    local = pd.Timestamp(start).tz_convert("Europe/Brussels").tz_localize(None)
    midnight = local.round("D")
    offset = pd.DateOffset(**{_CALENDAR_STEPS[match[4]]: int(match[3])})  # type: ignore[arg-type]
    days = pd.date_range(midnight, end.replace(tzinfo=None), freq=offset) + (local - midnight)
    summer = np.ones(len(days), dtype=bool)
    zoned = days.tz_localize("Europe/Brussels", ambiguous=summer, nonexistent="shift_forward")
    edges = zoned.as_unit("us").tz_convert(None).to_numpy().view(np.int64)[1:]
    return np.concatenate([[first], edges[edges < last - HOUR], [last]])


def _instant(place: str, text: str) -> dt.datetime:
    try:
        instant = dt.datetime.fromisoformat(text)
    except ValueError:
        instant = None
    if instant is None or instant.tzinfo is None or not FIRST_YEAR <= instant.year <= LAST_YEAR:
        raise _malformed(place, f"{quote(text)} is not a time such as 2024-01-31T23:00Z")
    return instant


def _positions(
    place: str, points: list[tuple[str, str, int]], count: int, holds: bool
) -> tuple[Ints, Ints]:
    """Return the positions that have a value, counted from 0, and the index of each one's point."""
    given = np.array(
        [int(text) - 1 if re.fullmatch(r"[0-9]{1,9}", text) else -1 for text, _, _ in points]
    )
    if given.min() < 0 or given.max() >= count or len(np.unique(given)) < len(given):
        raise _malformed(place, f"the positions are not different numbers from 1 to {count}")
    order = np.argsort(given)
    slots = np.arange(given.min(), count) if holds else given[order]
    return slots, order[np.searchsorted(given[order], slots, "right") - 1]


def _malformed(place: str, cause: str) -> InputError:
    return InputError(f"{place}: unreadable ENTSO-E data ({cause}); download it again, or as CSV")
