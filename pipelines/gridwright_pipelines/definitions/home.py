"""Dagster's home folder, which holds its settings and run history, inside the output folder."""

from importlib.resources import files
from pathlib import Path

from filelock import FileLock

from gridwright_assets.store.files import writing_to


def dagster_home(out: Path) -> Path:
    """Return `out`'s Dagster home, creating it on first use. An existing dagster.yaml is kept."""
    home = out.absolute() / "dagster"
    with writing_to(out):
        home.mkdir(parents=True, exist_ok=True)
        with FileLock(home / "setup.lock"):
            if not (settings := home / "dagster.yaml").exists():
                settings.write_bytes((files(__package__) / "dagster.yaml").read_bytes())
    return home
