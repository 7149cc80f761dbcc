"""The `inspect` command, which shows how one data file is read."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from gridwright_assets.readers import inspect_file
from gridwright_assets.readers.spec import ReadSpec
from gridwright_solvers.errors import InputError


def parse_filters(filters: Sequence[str]) -> dict[str, list[str]]:
    """Return the values that `--where KEY=VALUE` options allow for each column."""
    where: dict[str, list[str]] = {}
    for text in filters:
        key, equals, value = text.partition("=")
        if not key or not equals:
            raise InputError(f"--where: {text!r} is not a filter; write it like Name=N.Y.C.")
        where.setdefault(key, []).append(value)
    return where


def print_inspection(path: Path, spec: ReadSpec, *, as_json: bool) -> None:
    """Print how a file is read: as one JSON object, or a line for each field that has a value."""
    found = asdict(inspect_file(path, spec))
    if as_json:
        print(json.dumps(found))
        return
    for key, value in found.items():
        # Sentences get a line each, and names share one.
        mark = ", " if key == "stamp_columns" else "\n" + " " * 16
        shown = mark.join(map(str, value)) if isinstance(value, list | tuple) else value
        if shown not in (None, "") and not isinstance(shown, bool):
            print(f"{key.replace('_', ' '):<16}{shown}")
