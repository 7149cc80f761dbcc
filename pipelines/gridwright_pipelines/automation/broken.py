"""How a site that does not load shows in the UI, and whom it can still alert."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import dagster as dg
from pydantic import ValidationError

from gridwright_assets.config.site_yaml import read_yaml
from gridwright_pipelines.automation.site_registry import RegisteredSite, load_roster
from gridwright_solvers.errors import InputError
from gridwright_solvers.site.unattended import Operation

GROUP = "broken_sites"
LOADS_CHECK = "loads"


def label_of(path: Path) -> str:
    """A name for a site whose own cannot be relied on: its file's, or else its folder's."""
    return path.parent.name if path.stem == "site" else path.stem


def broken_keys(entries: Sequence[RegisteredSite]) -> dict[Path, dg.AssetKey]:
    keys: dict[Path, dg.AssetKey] = {}
    for entry in entries:
        name = re.sub(r"\W", "_", label_of(entry.path), flags=re.ASCII) or "site"
        while dg.AssetKey([GROUP, "files", name]) in keys.values():
            name += "_"
        if entry.problem:
            keys[entry.path] = dg.AssetKey([GROUP, "files", name])
    return keys


def broken_definitions(entries: Sequence[RegisteredSite]) -> dg.Definitions:
    """An asset for each, whose description and failing check say what is wrong."""
    keys, paths = broken_keys(entries), [entry.path for entry in entries]
    specs = [
        dg.AssetSpec(keys[each.path], group_name=GROUP, description=_explained(each.problem))
        for each in entries
        if each.problem
    ]
    checks = [_loads_check(key, path, paths) for path, key in keys.items()]
    return dg.Definitions(assets=specs, asset_checks=checks)


def operation_of(entry: RegisteredSite) -> Operation:
    """The site's keys under `operation`, if at least those can be read."""
    if entry.site_file is not None:
        return entry.site_file.site.operation
    with suppress(InputError, ValidationError):
        if isinstance(data := read_yaml(entry.path, "").data, dict):
            return Operation.model_validate(data.get("operation", {}))
    return Operation()


def _explained(problem: str) -> str:
    indented = "\n".join(f"    {line}" for line in problem.splitlines())
    return f"This site gets no daily plan until it is mended.\n\n{indented}"


def _loads_check(key: dg.AssetKey, path: Path, paths: list[Path]) -> dg.AssetChecksDefinition:
    @dg.asset_check(asset=key, name=LOADS_CHECK, description="The site loads, and can be planned.")
    def loads() -> dg.AssetCheckResult:
        problem = next((each.problem for each in load_roster(paths) if each.path == path), None)
        return dg.AssetCheckResult(passed=problem is None, description=problem)

    return loads
