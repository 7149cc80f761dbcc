"""The types of a study: a list of experiments, each with a table, findings and chart data."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from gridwright_solvers.arrays import Floats
from gridwright_solvers.studies.finding import Finding

Numbers = Floats | Sequence[float]
Cells = Numbers | Sequence[str]


@dataclass(frozen=True)
class TableColumn:
    """A column of an experiment's table. The heading includes the unit. NaN is an empty cell."""

    heading: str
    values: Cells
    decimals: int = 0


class Mark(Enum):
    """How a series is drawn."""

    LINE = auto()
    RINGS = auto()
    """Hollow, unjoined circles through which a line shows. Used for published values."""
    BARS = auto()
    DASHES = auto()
    """A grey dashed line. Used for a limit or a reference value."""


@dataclass(frozen=True)
class ChartSeries:
    """One labelled series of a panel, with a value for each of the panel's `x`."""

    label: str
    y: Numbers
    mark: Mark = Mark.LINE


Column, Series = TableColumn, ChartSeries
"""Aliases, which users' studies may import."""


def bars(values: Mapping[str, Numbers]) -> list[ChartSeries]:
    """Return a series of bars for each label."""
    return [ChartSeries(label, y, Mark.BARS) for label, y in values.items()]


@dataclass(frozen=True)
class Panel:
    """One pair of axes in a chart. `x` holds numbers, or the names of groups of bars."""

    x_label: str
    x: Cells
    y_label: str
    series: Sequence[ChartSeries]
    log_x: bool = False
    y_from_zero: bool = False


@dataclass(frozen=True)
class Experiment:
    """The result of one experiment. `name` is used in file names and links."""

    name: str
    title: str
    table: Sequence[TableColumn]
    findings: Sequence[Finding]
    chart: Sequence[Panel]

    def finding(self, key: str) -> Finding:
        """Return the finding with this key, or raise `KeyError`."""
        return {finding.key: finding for finding in self.findings}[key]


@dataclass(frozen=True)
class Study:
    """A paper's experiments, as functions that each run one.

    `source` cites the paper, and `setting` says where the study's inputs differ from the paper's.
    """

    name: str
    title: str
    source: str
    setting: str
    experiments: Sequence[Callable[[], Experiment]]

    def run(self) -> list[Experiment]:
        """Run every experiment, in order."""
        return [experiment() for experiment in self.experiments]
