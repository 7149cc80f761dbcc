"""Where Dagster keeps its record of runs: inside the output folder."""

from pathlib import Path

from filelock import FileLock

from gridwright_solvers.errors import InputError

_SETTINGS = """\
telemetry:
  enabled: false
nux:
  enabled: false
# Only long runs are ever held in the queue, so none of them keeps a daily plan waiting.
concurrency:
  runs:
    max_concurrent_runs: -1
    tag_concurrency_limits:
      - {key: dagster/backfill, limit: 4}
      - {key: gridwright/backtest, limit: 4}
"""


def dagster_home(out: Path) -> Path:
    """The folder, set up on first use. Settings that the user has edited are left alone."""
    home = out.absolute() / "dagster"
    try:
        home.mkdir(parents=True, exist_ok=True)
        with FileLock(home / "setup.lock"):
            if not (settings := home / "dagster.yaml").exists():
                settings.write_text(_SETTINGS)
    except (NotADirectoryError, FileExistsError, PermissionError) as error:
        raise InputError(
            f"--out: cannot write to {out} ({error.strerror}); choose another folder"
        ) from None
    return home
