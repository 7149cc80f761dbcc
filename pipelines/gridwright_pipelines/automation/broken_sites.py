"""Shows a site that cannot be loaded or planned as an asset with a failing check."""

import re
import textwrap
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import dagster as dg
from pydantic import ValidationError

from gridwright_assets.config.site_yaml import read_yaml
from gridwright_pipelines.automation.site_registry import RegisteredSite, register_sites
from gridwright_solvers.errors import InputError
from gridwright_solvers.site.unattended import Operation

NO_PLAN = "no daily plan until this is fixed"
_GROUP = "broken_sites"
_CHECK = "loads"


def label_of(path: Path) -> str:
    """Return a name for a site whose own cannot be read: its file's name, or else its folder's."""
    return path.parent.name if path.stem == "site" else path.stem


def broken_definitions(entries: Sequence[RegisteredSite]) -> dg.Definitions:
    """Return an asset for each broken site, whose description and check say what is wrong."""
    specs, checks = [], []
    for key, entry in _by_asset_key(entries).items():
        problem = textwrap.indent(str(entry.problem), "    ")
        description = f"This site gets {NO_PLAN}.\n\n{problem}"
        specs.append(dg.AssetSpec(key, group_name=_GROUP, description=description))
        checks.append(_loads_check(key, entry.path, [each.path for each in entries]))
    return dg.Definitions(assets=specs, asset_checks=checks)


def failed_checks(entries: Sequence[RegisteredSite]) -> list[dg.AssetCheckEvaluation]:
    """Return the failed result of each broken site's check, for a sensor to report."""
    return [
        dg.AssetCheckEvaluation(key, _CHECK, passed=False, description=entry.problem)
        for key, entry in _by_asset_key(entries).items()
    ]


def operation_of(entry: RegisteredSite) -> Operation:
    """Return a site's `operation` keys, which can often be read even if the site does not load."""
    if entry.site_file is not None:
        return entry.site_file.site.operation
    with suppress(InputError, ValidationError):
        if isinstance(data := read_yaml(entry.path, "").data, dict):
            return Operation.model_validate(data.get("operation", {}))
    return Operation()


def _by_asset_key(entries: Sequence[RegisteredSite]) -> dict[dg.AssetKey, RegisteredSite]:
    """Return the broken sites, each under a distinct key."""
    broken: dict[dg.AssetKey, RegisteredSite] = {}
    for entry in entries:
        name = re.sub(r"\W", "_", label_of(entry.path), flags=re.ASCII) or "site"
        while (key := dg.AssetKey([_GROUP, "files", name])) in broken:
            name += "_"
        if entry.problem:
            broken[key] = entry
    return broken


def _loads_check(key: dg.AssetKey, path: Path, paths: list[Path]) -> dg.AssetChecksDefinition:
    @dg.asset_check(asset=key, name=_CHECK, description="The site loads, and can be planned.")
    def loads() -> dg.AssetCheckResult:
        problem = next((each.problem for each in register_sites(paths) if each.path == path), None)
        return dg.AssetCheckResult(passed=problem is None, description=problem)

    return loads
