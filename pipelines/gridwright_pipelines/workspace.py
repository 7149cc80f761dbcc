"""What `workspace.yaml` loads: the sites in `GRIDWRIGHT_SITES`, or else the built-in one.

Each site is a repository, and an attribute of this module that is made on demand. The code server
asks for every attribute. A run asks for one, and so loads no site but its own.
"""

import os
from functools import cache
from pathlib import Path

import dagster as dg

from gridwright_assets.config.site_file import load_site
from gridwright_assets.store.fingerprints import fingerprint
from gridwright_assets.store.parquet import Store
from gridwright_pipelines.automation.location import repositories, site_repository
from gridwright_pipelines.automation.outbox import say
from gridwright_pipelines.automation.site_registry import listed_sites, load_roster, site_paths
from gridwright_pipelines.sample import write_demo

_ROSTER, _SITE = "roster", "site_"


def __dir__() -> list[str]:
    return [_ROSTER, *map(_attribute, _paths())]


@cache
def __getattr__(name: str) -> dg.RepositoryDefinition:
    # The roster sorts first, so a code server has all sites by the time that it asks for one.
    if name == _ROSTER or _every_repository.cache_info().currsize:
        if name in _every_repository():
            return _every_repository()[name]
    elif name.startswith(_SITE):
        for path in _paths():
            if _attribute(path) == name:
                return site_repository(load_site(path), _store())
    raise AttributeError(f"{__name__} has no attribute {name!r}")


@cache
def _every_repository() -> dict[str, dg.RepositoryDefinition]:
    entries = load_roster(_paths())
    say([f"no daily plan until this is mended: {e.problem}" for e in entries if e.problem])
    roster, sites = repositories(entries, _store())
    return {_ROSTER: roster} | {_attribute(path): site for path, site in sites.items()}


def _attribute(path: Path) -> str:
    """By the file, since a site's own name is not known until that is loaded."""
    return _SITE + fingerprint(str(path))[:12]


@cache
def _paths() -> list[Path]:
    return site_paths(listed_sites() or [write_demo(_store().root)])


def _store() -> Store:
    return Store(Path(os.environ.get("GRIDWRIGHT_OUT", "out")).absolute())
