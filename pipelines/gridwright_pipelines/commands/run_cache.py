"""What a backtest read and wrote. While all of that stands, running it again would do nothing.

The assets would find the same day by day, but only after loading Dagster and decoding every file.
"""

import hashlib
import json
from contextlib import suppress
from pathlib import Path

from gridwright_assets.config.site_file import SiteFile
from gridwright_assets.readers.files.unpacking import find_files
from gridwright_assets.store.files import content_of, write_whole
from gridwright_assets.store.fingerprints import code_fingerprint, fingerprint
from gridwright_assets.store.parquet import Store
from gridwright_pipelines.definitions.home import dagster_home
from gridwright_solvers.errors import InputError


class RunCache:
    """That of a site's last backtest. It lies with Dagster's record, and so goes when that does."""

    def __init__(self, site_file: SiteFile, out: Path, *options: object) -> None:
        self._path = dagster_home(out) / "receipts" / f"{site_file.site.name}.json"
        self._site_file, self._options = site_file, options
        self._inputs = self._inputs_now()
        self._files: dict[str, str | None] = {}
        self.store = Store(out, self._note)
        """The run must use this one."""

    def standing_warnings(self) -> list[str] | None:
        """Those of the last run, if the code, the site, its data and the store are as then."""
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            last = json.loads(self._path.read_bytes())
            if last["inputs"] == self._inputs and all(
                _digest(content_of(self.store.root / name)) == digest
                for name, digest in last["files"].items()
            ):
                return list(last["warnings"])
        return None

    def write(self, warnings: list[str]) -> None:
        # A data file that changed meanwhile may have been read in either state.
        if self._inputs is not None and self._inputs == self._inputs_now():
            receipt = {"inputs": self._inputs, "warnings": warnings, "files": self._files}
            write_whole(self._path, json.dumps(receipt).encode())

    def _note(self, path: Path, content: bytes | None) -> None:
        self._files[path.relative_to(self.store.root).as_posix()] = _digest(content)

    def _inputs_now(self) -> str | None:
        """None if a data file is amiss, which is for the run to report."""
        site_file, data = self._site_file, []
        try:
            for patterns in dict.fromkeys(trace.file for trace in site_file.site.traces.values()):
                for path in find_files(patterns, site_file.folder, "file"):
                    with path.open("rb") as file:
                        data.append((path, hashlib.file_digest(file, "sha256").hexdigest()))
        except (InputError, OSError):
            return None
        site = site_file.keys, site_file.warnings, site_file.site.model_dump()
        return fingerprint(code_fingerprint(), site, data, self._options)


def _digest(content: bytes | None) -> str | None:
    return None if content is None else hashlib.sha256(content).hexdigest()[:32]
