"""The backtests of a sweep, each in its own folder, and as many at once as there are workers."""

import datetime as dt
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from gridwright_assets.runs.chain import Chain
from gridwright_assets.runs.comparison import Standing, read_record
from gridwright_assets.runs.comparison.record import mean_worth
from gridwright_assets.runs.input_tables import tables_of
from gridwright_assets.runs.parallel.lanes import Lane, Wait, in_order
from gridwright_assets.runs.parallel.workers import Workers
from gridwright_assets.runs.sweep.history import hand_down_readings
from gridwright_assets.runs.sweep.outcomes import Outcome
from gridwright_assets.runs.sweep.variants import Variant, options_of
from gridwright_assets.runs.workspace import Work, Workspace
from gridwright_assets.store.parquet import Store
from gridwright_solvers.errors import AuditError, InputError
from gridwright_solvers.methods import METHODS
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.calendar import days_between


@dataclass(frozen=True)
class Trial:
    base: Site
    out: Path
    variant: Variant
    methods: tuple[str, ...]
    first: dt.date
    last: dt.date

    @property
    def folder(self) -> Path:
        # A day starts from the stored day before. Were sweeps from different days to share a
        # folder, some variants would start from the site file and others from an earlier run.
        return self.out / "sweep" / self.base.name / f"from-{self.first}" / self.variant.name


@dataclass(frozen=True)
class Tried:
    outcomes: list[Outcome]
    warnings: list[str]


def run_trials(
    trials: Sequence[Trial], workers: Workers, progress: Callable[[str, int, int], None]
) -> Iterator[Tried]:
    """In order. Only where variants are fewer than workers is one variant spread over several."""
    width = math.ceil(workers.count / len(trials))
    lanes = (_tried(trial, workers, width, progress) for trial in trials)
    # One lock for all, or two sweeps that each held some variants could block each other.
    with Store(trials[0].folder.parent).turn(trials[0].base.name, Work.BACKTEST):
        yield from workers.finish(in_order(lanes, workers.count))


def _tried(
    trial: Trial, workers: Workers, width: int, progress: Callable[[str, int, int], None]
) -> Lane[Tried]:
    site_file, store = trial.variant.site_file, Store(trial.folder)
    workspace = Workspace(site_file, store, workers=workers)
    try:
        hand_down_readings(trial.base, Store(trial.out), site_file.site, store)
        read = [workspace.ingest(trace) for trace in site_file.site.traces]
        warnings = [*site_file.warnings, *(line for each in read for line in each.warnings)]
        yield from _backtest(workspace, trial, width, partial(progress, str(trial.variant)))
    except (InputError, AuditError) as error:
        raise type(error)(f"{error} (with {options_of(trial.variant.choices)})") from None
    records = [read_record(site_file, store, m, trial.first, trial.last) for m in trial.methods]
    worth = mean_worth(records)
    standings = [Standing.of(site_file.site, record, worth) for record in records]
    yield Tried([Outcome(trial.variant, trial.folder, each) for each in standings], warnings)


def _backtest(
    workspace: Workspace, trial: Trial, width: int, progress: Callable[[int, int], None]
) -> Wait[None]:
    days, methods = days_between(trial.first, trial.last), [METHODS[m] for m in trial.methods]
    workspace.coverage.require_replayable(trial.first, trial.last)
    tables = dict.fromkeys(
        (table, method.name if "method" in table.keys else None)
        for method in methods
        for table in tables_of(method)
    )
    steps: list[Lane[object]] = [
        workspace.each_day(t.name, days, partial(workspace.outlook.made, t, method=m), width)
        for t, m in tables
    ]
    chains = [Chain(workspace, each).backtest(days, lambda day: True) for each in methods]
    steps.append(in_order(chains, len(chains) if width > 1 else 1))
    done, total = 0, len(days) * (len(tables) + len(methods))
    with closing(in_order(steps, 1)) as lane:
        for item in lane:
            if item is None:
                yield
            else:
                progress(done := done + 1, total)
