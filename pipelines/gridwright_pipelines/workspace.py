"""What `workspace.yaml` loads: the sites in `GRIDWRIGHT_SITES`, or else the built-in one."""

import os
import re
from pathlib import Path

import dagster as dg

from gridwright_assets.site_file import load_site
from gridwright_assets.store.parquet import Store
from gridwright_pipelines.definitions import build_definitions
from gridwright_pipelines.sample import write_demo


@dg.definitions
def definitions() -> dg.Definitions:
    out = Path(os.environ.get("GRIDWRIGHT_OUT", "out")).absolute()
    paths = _site_paths(os.environ.get("GRIDWRIGHT_SITES", "")) or [write_demo(out)]
    return build_definitions([load_site(path) for path in paths], Store(out))


def _site_paths(listed: str) -> list[Path]:
    """Separated as in PATH, or by commas."""
    entries = [entry.strip() for entry in listed.split(os.pathsep)]
    parts = [[entry] if Path(entry).exists() else re.split(r"\s*,\s*", entry) for entry in entries]
    return [Path(part) for each in parts for part in each if part]
