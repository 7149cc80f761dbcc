"""The backtests of a sweep, each in its own folder, and as many at once as there are workers."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from gridwright_assets.runs.backtests import Backtest, stages
from gridwright_assets.runs.comparison.ranking import MethodSummary
from gridwright_assets.runs.comparison.record import mean_storage_values, read_record
from gridwright_assets.runs.frames import with_stored_frames
from gridwright_assets.runs.input_tables import tables_of
from gridwright_assets.runs.parallel.tasks import Executor
from gridwright_assets.runs.sessions import with_stored_sessions
from gridwright_assets.runs.sweep.history import copy_readings
from gridwright_assets.runs.sweep.outcomes import VariantOutcome
from gridwright_assets.runs.sweep.variants import Variant, options_of
from gridwright_assets.runs.workspace import Progress, RunLock, Workspace
from gridwright_assets.store.parquet import Store
from gridwright_solvers.errors import AuditError, InputError
from gridwright_solvers.methods import METHODS
from gridwright_solvers.microgrid import Site
from gridwright_solvers.site.calendar import days_between


@dataclass(frozen=True)
class Trial:
    """The backtest of one variant of the site `base`, whose own output folder is `out`."""

    base: Site
    out: Path
    variant: Variant
    methods: tuple[str, ...]
    first: dt.date
    last: dt.date

    @property
    def folder(self) -> Path:
        """The variant's own output folder."""
        # A day starts from the stored day before. If sweeps from different days shared a
        # folder, some variants would start from the site file and others from an earlier run.
        return self.out / "sweep" / self.base.name / f"from-{self.first}" / self.variant.name


@dataclass(frozen=True)
class TrialResult:
    """A variant's result for each method, and the warnings about its site file and data."""

    outcomes: list[VariantOutcome]
    warnings: list[str]


def run_trials(
    trials: Sequence[Trial], executor: Executor, progress: Progress
) -> Iterator[TrialResult]:
    """Backtest the variants and yield their results in order."""
    # One lock for all, or two sweeps that each held some variants could block each other.
    with Store(trials[0].folder.parent).locked(trials[0].base.name, RunLock.BACKTEST):
        # A batch has one variant for each worker, which bounds the data that is held in memory.
        while batch := trials[: executor.worker_count()]:
            yield from _run_batch(batch, executor, progress)
            trials = trials[len(batch) :]


def _run_batch(batch: Sequence[Trial], executor: Executor, progress: Progress) -> list[TrialResult]:
    try:
        backtests, warnings = zip(*(_prepare(trial, progress) for trial in batch), strict=True)
        if len(batch) >= executor.worker_count():
            # Every worker that takes part in a variant has to make its past forecasts again.
            executor.run(each.single_sequence() for each in backtests)
        else:
            for stage in stages(backtests):
                executor.run(stage)
    except (InputError, AuditError) as error:
        if len(batch) == 1:
            raise type(error)(f"{error} (with {options_of(batch[0].variant.choices)})") from None
        # One at a time, to name the first variant that fails. Finished days are not redone.
        return [result for trial in batch for result in _run_batch([trial], executor, progress)]
    return list(map(TrialResult, map(_outcomes, batch), warnings))


def _prepare(trial: Trial, progress: Progress) -> tuple[Backtest, list[str]]:
    """Ingest a variant's traces. Return its backtest, and the warnings about its data."""
    site_file = with_stored_sessions(trial.variant.site_file, Store(trial.out))
    site_file = with_stored_frames(site_file, Store(trial.out))
    store = Store(trial.folder)
    days, methods = days_between(trial.first, trial.last), [METHODS[m] for m in trial.methods]
    tables = list(dict.fromkeys(rows for method in methods for rows in tables_of(method)))
    days_done: dict[str, int] = {}

    def one_bar_for_all_steps(step: str, done: int, total: int) -> None:
        days_done[step] = done
        progress(str(trial.variant), sum(days_done.values()), total * len([*tables, *methods]))

    workspace = Workspace(site_file, store, one_bar_for_all_steps)
    copy_readings(trial.base, Store(trial.out), site_file.site, store)
    warnings = [line for name in site_file.site.traces for line in workspace.ingest(name).warnings]
    workspace.coverage.require_replayable(trial.first, trial.last)
    return Backtest(workspace, tables, methods, days, days), [*site_file.warnings, *warnings]


def _outcomes(trial: Trial) -> list[VariantOutcome]:
    site_file, store = trial.variant.site_file, Store(trial.folder)
    records = [read_record(site_file, store, m, trial.first, trial.last) for m in trial.methods]
    storage_value = mean_storage_values(records)
    summaries = [MethodSummary.of(site_file.site, record, storage_value) for record in records]
    return [VariantOutcome(trial.variant, trial.folder, each) for each in summaries]
