"""`inspect`."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from gridwright_assets.readers import inspect_file
from gridwright_solvers.errors import InputError


def run_inspect(
    file: Path,
    column: str,
    filters: Sequence[str],
    timezone: str | None,
    stamp: str | None,
    *,
    as_json: bool,
) -> None:
    where: dict[str, list[str]] = {}
    for text in filters:
        key, equals, value = text.partition("=")
        if not key or not equals:
            raise InputError(f"--where: {text!r} is not a filter; write it like Name=N.Y.C.")
        where.setdefault(key, []).append(value)
    if stamp not in (None, "start", "end", "instant"):
        raise InputError(f"--stamp: {stamp!r} is not known; choose from start, end, instant")
    found = asdict(inspect_file(file, column, where=where, timezone=timezone, stamp=stamp))
    if as_json:
        print(json.dumps(found))
        return
    for key, value in found.items():
        shown = ", ".join(map(str, value)) if isinstance(value, list | tuple) else value
        if shown not in (None, ""):
            print(f"{key.replace('_', ' '):<16}{shown}")
