"""Shows a site that cannot be loaded or planned by failing checks, and a failed run."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import dagster as dg
from pydantic import ValidationError

from gridwright_assets.assets.issued import issued_key
from gridwright_assets.assets.layout import dagster_name
from gridwright_assets.assets.real_days import (
    ISSUED_DAYS,
    ISSUED_PLANS,
    ISSUED_SETTLEMENTS,
    TOMORROWS_PLAN,
)
from gridwright_assets.config.site_yaml import read_yaml
from gridwright_pipelines.automation.last_loaded import LastLoaded
from gridwright_pipelines.automation.site_registry import RegisteredSite, register_sites
from gridwright_pipelines.definitions.jobs import daily_partitions
from gridwright_solvers.errors import InputError
from gridwright_solvers.site.unattended import Operation

NO_PLAN = "no daily plan until this is fixed"
_GROUP = "broken_sites"
_CHECK = "loads"
LOAD_JOB = "load_sites"


def label_of(path: Path) -> str:
    """Return a name for a site whose own cannot be read: its file's name, or else its folder's."""
    return path.parent.name if path.stem == "site" else path.stem


class BrokenSites:
    """The definitions and check results that show the broken ones among `entries`.

    Each has an asset in the group `broken_sites`. One that has loaded before also keeps the assets
    of its real days, so that its last set-points and the error are where the operator looks.
    """

    def __init__(self, entries: Sequence[RegisteredSite], known: Mapping[Path, LastLoaded]) -> None:
        self._entries = entries
        self._specs: list[tuple[dg.AssetSpec, RegisteredSite]] = []
        taken = {dagster_name(each.site_file.site.name) for each in entries if each.site_file}
        for key, entry in _by_asset_key(entries).items():
            specs = [dg.AssetSpec(key, group_name=_GROUP)]
            if (last := known.get(entry.path)) and dagster_name(last.name) not in taken:
                taken.add(dagster_name(last.name))
                specs += _real_day_specs(last)
            about = "\n\n".join([*_cause(entry).splitlines(), f"This site gets {NO_PLAN}."])
            self._specs += [(each.replace_attributes(description=about), entry) for each in specs]

    def definitions(self) -> dg.Definitions:
        """Return the assets, each with the check `loads`."""
        paths = [each.path for each in self._entries]
        return dg.Definitions(
            assets=[spec for spec, _ in self._specs],
            asset_checks=[loads_check(spec.key, paths, each.path) for spec, each in self._specs],
        )

    def failed_checks(self) -> list[dg.AssetCheckEvaluation]:
        """Return the failed result of each check `loads`, for a sensor to report."""
        failed = [(spec.key, entry) for spec, entry in self._specs]
        failed += [
            (issued_key(e.site_file.site), e) for e in self._entries if e.site_file and e.problem
        ]
        return [
            dg.AssetCheckEvaluation(key, _CHECK, passed=False, description=_cause(entry))
            for key, entry in failed
        ]

    def job(self) -> dg.JobDefinition:
        """Return a job that fails while a site is broken, since the Overview shows only runs."""
        paths = [each.path for each in self._entries]

        @dg.op
        def load_site_files() -> None:
            if causes := [_cause(each) for each in register_sites(paths) if each.problem]:
                raise dg.Failure("\n".join(causes), allow_retries=False)

        @dg.job(name=LOAD_JOB, executor_def=dg.in_process_executor)
        def load_sites() -> None:
            """Fails, and says why, if a site file does not load."""
            load_site_files()

        return load_sites


def loads_check(
    key: dg.AssetKey, paths: list[Path], path: Path | None = None
) -> dg.AssetChecksDefinition:
    """Return the check that the site at `path`, by default the first, loads beside `paths`."""

    @dg.asset_check(asset=key, name=_CHECK, description="The site loads, and can be planned.")
    def loads() -> dg.AssetCheckResult:
        entry = next(each for each in register_sites(paths) if path in (None, each.path))
        return dg.AssetCheckResult(passed=not entry.problem, description=_cause(entry) or None)

    return loads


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


def _cause(entry: RegisteredSite) -> str:
    """Return a site's problem with its folder last, as the UI cuts long lines short."""
    if entry.problem is None:
        return ""
    folder = f"{entry.path.parent}{os.sep}"
    return f"{entry.problem.replace(folder, '')} (in {entry.path.parent})"


def _real_day_specs(last: LastLoaded) -> list[dg.AssetSpec]:
    prefix, days = dagster_name(last.name), daily_partitions(last.first_day, last.timezone)
    partitions = {
        TOMORROWS_PLAN: None,
        ISSUED_DAYS: None,
        ISSUED_PLANS: days,
        ISSUED_SETTLEMENTS: days,
    }
    return [
        dg.AssetSpec([prefix, name], group_name=prefix, partitions_def=each)
        for name, each in partitions.items()
    ]
