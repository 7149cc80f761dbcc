"""Runs a site's jobs in this process, recorded where the UI will find them."""

import datetime as dt
import sqlite3
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import dagster as dg
from filelock import FileLock, Timeout
from sqlalchemy.exc import DatabaseError

from gridwright_assets.assets.traces import QUALITY_CHECK
from gridwright_assets.assets.wiring import CLUSTER, RANGE_END_TAG, RANGE_START_TAG
from gridwright_assets.config.site_file import SiteFile
from gridwright_assets.runs.parallel.workers import IN_PROCESS, Workers
from gridwright_assets.runs.workspace import Progress
from gridwright_assets.store.parquet import Store
from gridwright_pipelines.definitions.event_log import open_instance
from gridwright_pipelines.definitions.home import dagster_home
from gridwright_pipelines.definitions.jobs import (
    BACKTEST,
    PLAN,
    job_name,
    run_config,
    site_definitions,
)
from gridwright_solvers.methods.method import Method
from gridwright_solvers.microgrid.measurement import Measurement

_COMMAND = "gridwright/command"


def run_job(
    kind: str,
    site_file: SiteFile,
    store: Store,
    first: dt.date,
    last: dt.date,
    methods: Sequence[Method[Any]],
    progress: Progress | None = None,
    measured: Measurement | None = None,
    workers: Workers = IN_PROCESS,
) -> list[str]:
    """Run the days as one run, and return the data's warnings. Raises what a step does."""
    definitions = site_definitions(site_file, store, first, last, methods, progress)
    job = definitions.resolve_job_def(job_name(site_file.site, kind))
    day = str(first) if first == last else None
    tags = {} if day else {RANGE_START_TAG: str(first), RANGE_END_TAG: str(last)}
    state = None if measured is None else measured.model_dump_json(exclude_none=True)
    with _recorded(store.root) as (instance, run_id):
        try:
            result = job.execute_in_process(
                run_config(site_file.site, state=state),
                instance,
                partition_key=day,
                tags=tags | {_COMMAND: kind},
                run_id=run_id,
                resources={CLUSTER: workers},
            )
        except dg.DagsterExecutionInterruptedError:
            raise KeyboardInterrupt from None
    checks = [
        check for check in result.get_asset_check_evaluations() if check.check_name == QUALITY_CHECK
    ]
    lines = (line for check in checks for line in (check.description or "").splitlines())
    return [*site_file.warnings, *lines]


@contextmanager
def _recorded(out: Path) -> Iterator[tuple[dg.DagsterInstance, str]]:
    """Dagster's record in `out`, and an id for a run that holds a lock for as long as it lives."""
    home, run_id = dagster_home(out), str(uuid.uuid4())
    try:
        with ExitStack() as stack:
            # Two commands that both find no database would both create its tables.
            with FileLock(home / "open.lock"):
                instance = stack.enter_context(open_instance(home))
                _end_the_killed(instance, home)
            stack.callback(_sign_of_life(home, run_id).unlink, missing_ok=True)
            stack.enter_context(FileLock(_sign_of_life(home, run_id)))
            yield instance, run_id
    except (DatabaseError, sqlite3.DatabaseError) as error:
        cause = getattr(error, "orig", error)
        raise OSError(
            f"cannot record the run in {home} ({cause}); the days that were finished are kept. "
            "Free some space, or move that folder away: it holds no results"
        ) from None


def _end_the_killed(instance: dg.DagsterInstance, home: Path) -> None:
    """Dagster would show the run of a killed command as under way for ever, and queue behind it."""
    under_way = dg.RunsFilter(
        statuses=[dg.DagsterRunStatus.STARTED], tags={_COMMAND: [PLAN, BACKTEST]}
    )
    for run in instance.get_runs(under_way):
        with suppress(Timeout):
            with FileLock(sign := _sign_of_life(home, run.run_id), timeout=0):
                # It may have ended by itself since it was listed.
                if (now := instance.get_run_by_id(run.run_id)) and not now.is_finished:
                    instance.report_run_canceled(now, "The command that ran it was killed.")
            sign.unlink(missing_ok=True)


def _sign_of_life(home: Path, run_id: str) -> Path:
    return home / "commands" / f"{run_id}.lock"
