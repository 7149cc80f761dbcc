"""Chart geometry in per cent of the chart's box, so that it fits any screen or paper."""

import datetime as dt
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.bootstrap import Estimate

Ticks = Sequence[tuple[float, str]]
"""The position and the label of each tick."""

_MAX_STEPS = 7
_PADDING = 0.04
_SUFFIXES = ((1e9, "bn"), (1e6, "M"), (1e3, "k"))


@dataclass(frozen=True)
class Axis:
    """A linear axis from `low` to `high`, with a tick at each multiple of `step`."""

    low: float
    high: float
    step: float
    unit: str = ""

    @classmethod
    def over(cls, values: Iterable[float], unit: str = "") -> "Axis":
        """Return an axis that covers the values, with some padding at each end that is not zero."""
        values = list(values)
        low, high = min(values), max(values)
        if high - low < 1e-6 * max(abs(high), 1):
            room = max(abs(low) / 10, 1)
            low = low - room if low else low
            high += room
        rough = (high - low) / _MAX_STEPS
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
        room = _PADDING * (high - low)
        return cls(low - room if low else low, high + room if high else high, step, unit)

    def place(self, value: float) -> float:
        """Return a value's position in per cent. A value beyond the axis is put at its end."""
        return round(100 * min(max((value - self.low) / (self.high - self.low), 0), 1), 2)

    @property
    def ticks(self) -> Ticks:
        """The ticks, with labels such as "20k" where the steps are large."""
        size, suffix = next((each for each in _SUFFIXES if self.step >= each[0] / 2), (1, ""))
        steps = np.arange(math.ceil(self.low / self.step), self.high / self.step + 1e-9)
        return [
            (self.place(value), f"{value / size:z,.10g}{suffix if value else ''}{self.unit}")
            for value in self.step * steps
        ]


@dataclass(frozen=True)
class IntervalChart:
    """A chart with a point and a confidence interval for each method."""

    title: str
    axis: Axis
    estimates: Mapping[str, Estimate]
    labels: Mapping[str, str]


@dataclass(frozen=True)
class ChartLine:
    """One series of a line chart, with its points in per cent."""

    name: str
    colour: str
    points: Sequence[tuple[float, float]]
    dashes: str = ""
    """The line's SVG dash pattern. It is solid without one."""
    dot_colours: Sequence[str] = ()
    """A colour for each point, if the points are marked."""


@dataclass(frozen=True)
class LineChart:
    """A chart of several series over a shared x axis."""

    title: str
    x_ticks: Ticks
    axis: Axis
    lines: Sequence[ChartLine]
    band: Sequence[tuple[float, float]] = ()
    """The outline of a prediction interval around the first line."""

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
        """Lay out the series at the positions `x`, in per cent. NaN values are skipped."""
        values = np.concatenate([*series.values(), [0.0] if from_zero else []])
        axis = Axis.over((np.nanmin(values), np.nanmax(values)), unit)
        lines = []
        for name, ys in series.items():
            points = [(at, axis.place(y)) for at, y in zip(x, ys, strict=True) if not math.isnan(y)]
            lines.append(ChartLine(name, colours[name], points))
        return cls(title, x_ticks, axis, lines)

    @classmethod
    def by_slot(
        cls,
        title: str,
        x_ticks: Ticks,
        series: Mapping[str, Floats],
        colours: Mapping[str, str],
        band: tuple[Floats, Floats] | None = None,
    ) -> "LineChart":
        """Lay out series that hold each value for a slot, with a `band` from low to high."""
        count = len(next(iter(series.values())))
        x = np.linspace(0, 100, count + 1).round(2).repeat(2)[1:-1].tolist()
        axis = Axis.over(np.concatenate([*series.values(), *(band or ()), [0.0]]))

        def steps(values: Floats) -> list[tuple[float, float]]:
            return list(zip(x, map(axis.place, values.repeat(2).tolist()), strict=True))

        lines = [ChartLine(name, colours[name], steps(values)) for name, values in series.items()]
        outline = [*steps(band[0]), *reversed(steps(band[1]))] if band else []
        return cls(title, x_ticks, axis, lines, outline)


def day_positions(days: Sequence[dt.date]) -> tuple[list[float], Ticks]:
    """Return the positions of the first day's start and each day's end, and date ticks."""
    first, count = days[0], (days[-1] - days[0]).days + 1
    marked = [first + dt.timedelta(offset) for offset in range(count)]
    if by_month := count > 100:
        marked = [day for day in marked if day.day == 1]
    ticks = [
        (100 * (day - first).days / count, f"{day:%b %Y}" if by_month else f"{day.day} {day:%b}")
        for day in marked[:: math.ceil(len(marked) / 4)]
    ]
    return [0.0, *(round(100 * ((day - first).days + 1) / count, 2) for day in days)], ticks
