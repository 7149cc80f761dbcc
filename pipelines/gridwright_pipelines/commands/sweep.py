"""`sweep`."""

import datetime as dt
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from gridwright_assets.comparison import Standing, read_record
from gridwright_assets.comparison.record import mean_worth
from gridwright_assets.site_file import load_site
from gridwright_assets.store.parquet import Store
from gridwright_assets.sweep.history import hand_down_readings, require_data
from gridwright_assets.sweep.outcomes import Outcome, Sweep, unread
from gridwright_assets.sweep.output import findings, printed, write_sweep_page, write_table
from gridwright_assets.sweep.settings import parse_settings
from gridwright_assets.sweep.variants import Variant, file_name, options_of, variants_of
from gridwright_assets.workspace import Progress
from gridwright_pipelines.commands.options import methods_of, require_order
from gridwright_pipelines.commands.terminal import print_table, progress_bars, warn
from gridwright_pipelines.definitions import BACKTEST
from gridwright_pipelines.home import dagster_home
from gridwright_pipelines.runs import run_job
from gridwright_solvers.errors import AuditError, InputError
from gridwright_solvers.methods import METHODS, method_named
from gridwright_solvers.site.site import Site


@dataclass(frozen=True)
class Trial:
    """All that the run of one variant needs. It can be sent to another process."""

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


def run_trial(trial: Trial, progress: Progress | None = None) -> tuple[list[Outcome], list[str]]:
    """Backtest one variant in its own folder. Also returns the data's warnings."""
    site_file, store, days = trial.variant.site_file, Store(trial.folder), (trial.first, trial.last)
    methods = [METHODS[name] for name in trial.methods]
    dagster_home(trial.folder)  # It is the one to say if the folder cannot be written.
    try:
        hand_down_readings(trial.base, Store(trial.out), site_file.site, store)
        warnings = run_job(BACKTEST, site_file, trial.folder, *days, methods, progress)
    except (InputError, AuditError) as error:
        raise type(error)(f"{error} (with {options_of(trial.variant.choices)})") from None
    records = [read_record(site_file, store, name, *days) for name in trial.methods]
    worth = mean_worth(records)
    standings = [Standing.of(site_file.site, record, worth) for record in records]
    return [Outcome(trial.variant, trial.folder, each) for each in standings], warnings


def run_sweep(
    path: Path,
    settings: list[str],
    first: dt.date,
    last: dt.date,
    methods: str | None,
    out: Path,
) -> None:
    base = load_site(path)
    require_order(first, last)
    variants = variants_of(base, parse_settings(settings))
    trials = [Trial(base.site, out, v, _methods(v, methods), first, last) for v in variants]
    require_data(base.site, Store(out), variants, first, last)
    for choice in variants[0].choices:
        if cause := unread(choice.key, (name for each in trials for name in each.methods)):
            warn([f"--set {choice.key}: {cause}"])

    sweep = Sweep(_run_all(trials))
    stem = trials[0].folder.parent / f"to-{last}-{file_name(sweep.keys)}"
    table, page = Path(f"{stem}.csv"), Path(f"{stem}.html")
    write_table(table, sweep)
    write_sweep_page(page, base.site, sweep, first, last)

    print(f"\n{base.site.name}, {first} to {last}: the cost of running, with stores valued\n")
    shown = printed(base.site, sweep)
    rows = [[f"{value} ({more})" if more else value for value, more in row] for row in shown.rows]
    print_table(shown.headings, rows, shown.text_columns)
    print("", *findings(base.site, sweep), "", sep="\n")
    print(f"The table is in {table}\nThe chart is in {page}")


def _methods(variant: Variant, listed: str | None) -> tuple[str, ...]:
    if listed is not None:
        return tuple(each.name for each in methods_of(listed))
    swept = [choice for choice in variant.choices if choice.key == "method"]
    place = options_of(swept) or f"{variant.site_file.path}: method"
    return (method_named(variant.site_file.site.method, place).name,)


def _run_all(trials: Sequence[Trial]) -> list[Outcome]:
    outcomes: list[Outcome] = []
    warnings: list[str] = []
    for number, trial in enumerate(trials, 1):
        print(f"{number} of {len(trials)}: {trial.variant}", file=sys.stderr)
        with progress_bars() as progress:
            own, warned = run_trial(trial, progress)
        outcomes += own
        warnings += warned
    warn(list(dict.fromkeys(warnings)))
    return outcomes
