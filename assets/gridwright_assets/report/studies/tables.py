"""An experiment's table as text: formatted for printing, and as CSV."""

import csv
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass

from gridwright_solvers.studies.study import Experiment, TableColumn


@dataclass(frozen=True)
class PrintedExperiment:
    """An experiment with every number already formatted."""

    name: str
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    findings: Sequence[str]

    @classmethod
    def of(cls, experiment: Experiment) -> "PrintedExperiment":
        """Format an experiment's table and findings."""
        return cls(
            name=experiment.name,
            title=experiment.title,
            columns=[column.heading for column in experiment.table],
            rows=_rows(experiment.table, thousands=","),
            findings=[str(finding) for finding in experiment.findings],
        )


def table_csv(table: Sequence[TableColumn]) -> str:
    """Return a table as CSV, with no thousands separators."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(column.heading for column in table)
    writer.writerows(_rows(table, thousands=""))
    return text.getvalue()


def _rows(table: Sequence[TableColumn], thousands: str) -> list[tuple[str, ...]]:
    """Return the formatted cells by row. `thousands` is the separator, which may be empty."""
    cells = [[_cell(v, f"z{thousands}.{c.decimals}f") for v in c.values] for c in table]
    return list(zip(*cells, strict=True))


def _cell(value: float | str, number_format: str) -> str:
    if isinstance(value, str):
        return value
    return "" if math.isnan(value) else format(value, number_format)
