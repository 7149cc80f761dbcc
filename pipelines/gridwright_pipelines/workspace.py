"""The module that Dagster loads: the sites in `GRIDWRIGHT_SITES`, or else the built-in one.

Each site is a repository, and an attribute of this module that is built on demand. The code server
asks for every attribute. A run asks for one, and so loads only its own site.
"""

import os
from functools import cache
from pathlib import Path

import dagster as dg

from gridwright_assets.config.site_file import load_site
from gridwright_assets.store.fingerprints import fingerprint
from gridwright_assets.store.parquet import Store
from gridwright_pipelines.automation.alert_queue import print_warnings
from gridwright_pipelines.automation.broken_sites import NO_PLAN
from gridwright_pipelines.automation.location import repositories, site_repository
from gridwright_pipelines.automation.site_registry import listed_sites, register_sites, site_paths
from gridwright_pipelines.sample import write_demo

_SHARED = "roster"
"""The shared repository's attribute. Stored runs refer to it by this name."""
_SITE_PREFIX = "site_"


def __dir__() -> list[str]:
    return [_SHARED, *map(_attribute, _paths())]


@cache
def __getattr__(name: str) -> dg.RepositoryDefinition:
    # Dagster asks in sorted order, and `_SHARED` sorts first. So a code server loads sites once.
    if name == _SHARED or _every_repository.cache_info().currsize:
        if name in _every_repository():
            return _every_repository()[name]
    elif name.startswith(_SITE_PREFIX):
        for path in _paths():
            if _attribute(path) == name:
                return site_repository(load_site(path), _store())
    raise AttributeError(f"{__name__} has no attribute {name!r}")


@cache
def _every_repository() -> dict[str, dg.RepositoryDefinition]:
    entries = register_sites(_paths())
    print_warnings([f"{NO_PLAN}: {entry.problem}" for entry in entries if entry.problem])
    shared, sites = repositories(entries, _store())
    return {_SHARED: shared} | {_attribute(path): site for path, site in sites.items()}


def _attribute(path: Path) -> str:
    """Return a site's attribute. It comes from the path, as the name is unknown until loading."""
    return _SITE_PREFIX + fingerprint(str(path))[:12]


@cache
def _paths() -> list[Path]:
    return site_paths(listed_sites() or [write_demo(_store().root)])


def _store() -> Store:
    return Store(Path(os.environ.get("GRIDWRIGHT_OUT", "out")).absolute())
