"""Where Dagster keeps its record of runs: inside the output folder."""

from pathlib import Path

from filelock import FileLock

from gridwright_assets.store.files import writing_to

_SETTINGS = """\
telemetry:
  enabled: false
nux:
  enabled: false
# No asset has a freshness policy, yet each would get an event, and be polled twice a minute.
freshness:
  enabled: false
# Each kind of run has places of its own, so no backtest keeps a daily plan waiting. The daemon's
# plans go before its ingests. Every run is a process, which takes about 0.4 GB.
concurrency:
  runs:
    max_concurrent_runs: -1
    tag_concurrency_limits:
      - {key: dagster/backfill, limit: 4}
      - {key: gridwright/backtest, limit: 4}
      - {key: gridwright/unattended, limit: 4}
"""


def dagster_home(out: Path) -> Path:
    """The folder, set up on first use. Settings that the user has edited are left alone."""
    home = out.absolute() / "dagster"
    with writing_to(out):
        home.mkdir(parents=True, exist_ok=True)
        with FileLock(home / "setup.lock"):
            if not (settings := home / "dagster.yaml").exists():
                settings.write_text(_SETTINGS)
    return home
