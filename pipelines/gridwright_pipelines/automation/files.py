"""Tells that a site's files have changed, without reading them."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from gridwright_assets.config.site_file import SiteFile
from gridwright_assets.readers.files.unpacking import find_files
from gridwright_assets.store.fingerprints import fingerprint
from gridwright_solvers.errors import InputError


def trace_files(site_file: SiteFile) -> list[Path]:
    return _found(site_file, (each for t in site_file.site.traces.values() for each in t.file))


def session_files(site_file: SiteFile) -> list[Path]:
    """Those of the cars, which are read as the site loads."""
    cars = site_file.site.vehicles.values()
    patterns = (each for car in cars if car.sessions for each in car.sessions.file)
    return _found(site_file, patterns)


def signature(paths: Iterable[Path], *more: object) -> str:
    """Changes when one of the files appears, goes or is written to."""
    return fingerprint(list(_marks(paths)), more)[:16]


def content_digest(path: Path) -> str | None:
    with suppress(OSError):
        return hashlib.sha256(path.read_bytes()).hexdigest()
    return None


def _found(site_file: SiteFile, patterns: Iterable[str]) -> list[Path]:
    found: list[Path] = []
    for pattern in sorted(set(patterns)):
        # A pattern that matches nothing is for the ingest to report.
        with suppress(InputError):
            found += find_files([pattern], site_file.folder, "file")
    return found


def _marks(paths: Iterable[Path]) -> Iterator[tuple[object, ...]]:
    for path in paths:
        with suppress(OSError):
            stat = path.stat()
            # A copy can keep the size and the time of writing, but not the inode's time.
            yield str(path), stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
