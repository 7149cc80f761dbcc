"""Where the marks of a chart go, in per cent of its box, so that it fits any screen or paper."""

import datetime as dt
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.bootstrap import Estimate

Ticks = Sequence[tuple[float, str]]
"""A place and its label."""

_MOST_STEPS = 7
_PADDING = 0.04


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    step: float
    unit: str = ""

    @classmethod
    def over(cls, values: Iterable[float], unit: str = "") -> "Axis":
        """With a little room at each end that is not zero."""
        values = list(values)
        low, high = min(values), max(values)
        if high - low < 1e-6 * max(abs(high), 1):
            room = max(abs(low) / 10, 1)
            low, high = low and low - room, high + room
        rough = (high - low) / _MOST_STEPS
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
        room = _PADDING * (high - low)
        return cls(low and low - room, high and high + room, step, unit)

    def place(self, value: float) -> float:
        """What lies beyond the axis is put at its end."""
        return round(100 * min(max((value - self.low) / (self.high - self.low), 0), 1), 2)

    @property
    def ticks(self) -> Ticks:
        size, mark = next(
            (size, mark)
            for size, mark in [(1e9, "bn"), (1e6, "M"), (1e3, "k"), (1, "")]
            if self.step >= size / 2 or size == 1
        )
        values = self.step * np.arange(
            math.ceil(self.low / self.step), self.high / self.step + 1e-9
        )
        return [(self.place(v), f"{v / size:z,.10g}{mark * bool(v)}{self.unit}") for v in values]


@dataclass(frozen=True)
class IntervalChart:
    title: str
    axis: Axis
    estimates: Mapping[str, Estimate]
    labels: Mapping[str, str]


@dataclass(frozen=True)
class Line:
    name: str
    colour: str
    points: Sequence[tuple[float, float]]


@dataclass(frozen=True)
class LineChart:
    title: str
    x_ticks: Ticks
    axis: Axis
    lines: Sequence[Line]

    @classmethod
    def of(
        cls,
        title: str,
        x: Sequence[float],
        x_ticks: Ticks,
        series: Mapping[str, Floats],
        colours: Mapping[str, str],
        *,
        unit: str = "",
        from_zero: bool = True,
    ) -> "LineChart":
        """NaN is no point."""
        values = np.concatenate([*series.values(), [0.0] * from_zero])
        axis = Axis.over((np.nanmin(values), np.nanmax(values)), unit)
        lines = [
            Line(
                name,
                colours[name],
                [(at, axis.place(y)) for at, y in zip(x, ys, strict=True) if not math.isnan(y)],
            )
            for name, ys in series.items()
        ]
        return cls(title, x_ticks, axis, lines)


def ends_of(estimates: Iterable[Estimate]) -> list[float]:
    return [end for each in estimates for end in each.interval or (each.value,)]


def day_places(days: Sequence[dt.date]) -> tuple[list[float], Ticks]:
    """The start of the first day and the end of each, and ticks that name days or months."""
    first, count = days[0], (days[-1] - days[0]).days + 1
    marked = [first + dt.timedelta(offset) for offset in range(count)]
    if by_month := count > 100:
        marked = [day for day in marked if day.day == 1]
    ticks = [
        (100 * (day - first).days / count, f"{day:%b %Y}" if by_month else f"{day.day} {day:%b}")
        for day in marked[:: math.ceil(len(marked) / 4)]
    ]
    return [0.0, *(round(100 * ((day - first).days + 1) / count, 2) for day in days)], ticks


def stacked(axis: Axis, amounts: Mapping[str, float]) -> list[tuple[str, float, float]]:
    """Each amount's left end and width. Costs run right from zero, and earnings left."""
    reached, bars = {True: 0.0, False: 0.0}, []
    for name, amount in amounts.items():
        start = reached[amount > 0]
        reached[amount > 0] += amount
        left, right = sorted((axis.place(start), axis.place(start + amount)))
        bars.append((name, left, round(right - left, 2)))
    return bars
