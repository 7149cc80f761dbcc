"""`definitions`: sites as part of the user's own Dagster project."""

import os
from collections.abc import Iterable, Mapping, Sequence

import dagster as dg

from gridwright._arguments import Day, FilePath, SiteKeys, day_of, site_file_of, store_at
from gridwright._site import Site
from gridwright_assets.config.site_file import SiteFile, require_distinct_names
from gridwright_pipelines.automation.location import whole_site
from gridwright_solvers.errors import InputError
from gridwright_solvers.site.keys import did_you_mean

_RESOURCE_KEYS = {"cluster": "gridwright_cluster"}
"""New keys for the resources that are not named after a site, which the user's may clash with."""


def definitions(
    site: Site | SiteKeys | Iterable[Site | SiteKeys],
    *,
    out: FilePath = "out",
    upstream: Mapping[str, dg.AssetKey | dg.AssetsDefinition | dg.AssetSpec | str] | None = None,
    first: Day | None = None,
) -> dg.Definitions:
    """Return the assets, checks, jobs, schedule and sensor of one site or several.

    Pass the result to `Definitions.merge`. It sets no executor or IO manager, and its runs store
    their tables in the output folder `out`.

    `upstream` gives a trace, or `SITE/TRACE`, an asset of yours to depend on. A trace that has
    no `file`, or `source: {type: frame}`, also takes the asset's DataFrame, as `load` takes `data`.

    The daily partitions start on `first`: by default the first day with data, or else a year ago.
    """
    is_one = isinstance(site, Site | Mapping | str | os.PathLike)
    sites: list[Site | SiteKeys] = [site] if is_one else list(site)  # type: ignore[list-item, arg-type]
    if not sites:
        raise InputError("site: is empty; give at least one")
    assets = {name: dg.AssetDep(asset).asset_key for name, asset in (upstream or {}).items()}
    fed = {name.rpartition("/")[2] for name in assets}
    files = [
        it._file if isinstance(it, Site) else site_file_of(it, fed.__contains__) for it in sites
    ]
    require_distinct_names(files)
    store, by_site, parts = store_at(out), _by_site(files, assets), []
    for file in files:
        start = None if first is None else day_of(first, "first", file.site.calendar)
        parts.append(whole_site(file, store, start, upstream=by_site[file.site.name]))
    merged = dg.Definitions.merge(*parts)
    return dg.Definitions(
        assets=merged.assets,
        asset_checks=merged.asset_checks,
        jobs=merged.jobs,
        schedules=merged.schedules,
        sensors=merged.sensors,
        resources={_RESOURCE_KEYS.get(k, k): it for k, it in (merged.resources or {}).items()},
    )


def _by_site(
    files: Sequence[SiteFile], assets: Mapping[str, dg.AssetKey]
) -> dict[str, dict[str, dg.AssetKey]]:
    """Return the upstream assets by site and trace. Raises `InputError` for a name in doubt."""
    traces = [(file.site.name, trace) for file in files for trace in file.site.traces]
    by_site: dict[str, dict[str, dg.AssetKey]] = {file.site.name: {} for file in files}
    for name, key in assets.items():
        found = [each for each in traces if name in (each[1], "/".join(each))]
        if not found:
            known = ["/".join(each) if "/" in name else each[1] for each in traces]
            raise InputError(f"upstream: {name!r} is not a trace; {did_you_mean(name, known)}")
        if len(found) > 1:
            choices = " or ".join(repr("/".join(each)) for each in found)
            raise InputError(f"upstream: several sites have a trace {name!r}; write {choices}")
        ((site, trace),) = found
        by_site[site][trace] = key
    return by_site
