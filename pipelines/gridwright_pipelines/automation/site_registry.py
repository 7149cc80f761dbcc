"""The sites of one UI. Each loads by itself, so that a broken one leaves the others running."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from gridwright_assets.config.site_file import SiteFile, load_site, require_distinct_names
from gridwright_pipelines.automation.files import content_digest
from gridwright_solvers.errors import InputError
from gridwright_solvers.methods import METHODS
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.keys import did_you_mean

SITES_VARIABLE = "GRIDWRIGHT_SITES"


@dataclass(frozen=True)
class RegisteredSite:
    path: Path
    digest: str | None
    """Of the file, just before it was loaded."""
    site_file: SiteFile | None
    """None if it does not load."""
    problem: str | None = None
    """Why it gets no daily plan."""


def listed_sites() -> list[Path]:
    """Those in the environment, separated as in PATH or by commas."""
    entries = [entry.strip() for entry in os.environ.get(SITES_VARIABLE, "").split(os.pathsep)]
    parts = [[entry] if Path(entry).exists() else re.split(r"\s*,\s*", entry) for entry in entries]
    return [Path(part) for each in parts for part in each if part]


def site_paths(paths: Iterable[Path]) -> list[Path]:
    """The site files that these files and folders name. One that is given twice counts once."""
    files = ((path / "site.yaml" if path.is_dir() else path).absolute() for path in paths)
    return list({os.path.normpath(path): path for path in files}.values())


def load_roster(paths: Iterable[Path]) -> list[RegisteredSite]:
    """Of two sites with one name, the first keeps it."""
    entries: list[RegisteredSite] = []
    for path in site_paths(paths):
        entries.append(_entry(path, [each.site_file for each in entries if each.site_file]))
    return entries


def unknown_method(site: Site) -> str:
    return f"method: {site.method!r} is not known; {did_you_mean(site.method, METHODS)}"


def _entry(path: Path, earlier: list[SiteFile]) -> RegisteredSite:
    digest = content_digest(path)
    try:
        site_file = load_site(path)
        require_distinct_names([*earlier, site_file])
    except InputError as error:
        return RegisteredSite(path, digest, None, str(error))
    except Exception as error:  # Whatever one site's files set off, the others must run.
        return RegisteredSite(
            path, digest, None, f"{path}: cannot be loaded ({type(error).__name__}: {error})"
        )
    site = site_file.site
    problem = None if site.method in METHODS else f"{path}: {unknown_method(site)}"
    return RegisteredSite(path, digest, site_file, problem)
