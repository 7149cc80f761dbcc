"""Computes and stores all days of one or more backtests, in parallel if there are workers."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

from gridwright_assets.runs.input_tables import TableRows
from gridwright_assets.runs.parallel.tasks import TaskSequence
from gridwright_assets.runs.rolling_backtest import RollingBacktest
from gridwright_assets.runs.workspace import Workspace
from gridwright_solvers.methods.method import Method


@dataclass(frozen=True)
class Backtest:
    """The input tables and the methods to run for one site or variant."""

    workspace: Workspace
    tables: Sequence[TableRows]
    methods: Sequence[Method[Any]]
    days: Sequence[dt.date]
    method_days: Sequence[dt.date]
    """The days that the methods backtest: all of `days`, or only those that are over."""
    replay_all: bool = True

    def table_sequences(self, rows: TableRows) -> Iterator[TaskSequence]:
        """Yield one sequence for each day, since the days of an input table are independent."""
        task = partial(self.workspace.input_tables.task, rows.table, method=rows.method)
        for day in self.workspace.with_progress(rows.label, self.days):
            yield map(task, [day])

    def method_sequence(self, method: Method[Any]) -> TaskSequence:
        """Yield the tasks of a method's days, in order."""
        rolling = RollingBacktest(self.workspace, method, self.days[0], replay_all=self.replay_all)
        yield from map(rolling.task, self.workspace.with_progress(method.name, self.method_days))

    def single_sequence(self) -> TaskSequence:
        """Return all tasks as one sequence, which needs only one worker."""
        return (task for stage in stages([self]) for sequence in stage for task in sequence)


def stages(backtests: Sequence[Backtest]) -> Iterator[Iterable[TaskSequence]]:
    """Yield the work in stages for `Executor.run`: each input table, and then the methods."""
    for rows in dict.fromkeys(rows for each in backtests for rows in each.tables):
        tables = [each.table_sequences(rows) for each in backtests if rows in each.tables]
        yield chain(*tables)
    yield [each.method_sequence(method) for each in backtests for method in each.methods]
