"""Atomic file changes: one file or several are replaced completely, even after a crash."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import BaseFileLock

from gridwright_solvers.errors import InputError


@contextmanager
def writing_to(out: Path) -> Iterator[None]:
    """Turn a failed first write to the output folder into an `InputError` about `--out`."""
    try:
        yield
    except (NotADirectoryError, FileExistsError, PermissionError) as error:
        raise InputError(
            f"--out: cannot write to {out} ({error.strerror}); choose another folder"
        ) from None


def read_if_exists(path: Path) -> bytes | None:
    """Return a file's bytes, or None if it does not exist."""
    try:
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None


def write_atomically(path: Path, content: bytes) -> None:
    """Replace one file atomically, so that a reader finds either the old or the new content."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        _write_synced(temporary, content, path)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


@dataclass(frozen=True)
class Journal:
    """A write-ahead journal that changes several files under `root` in one transaction.

    The new contents are written to `folder`, followed by a manifest of their destinations. Until
    the manifest exists, nothing has changed. Once it does, the next reader or writer completes the
    change, even if this process has died.
    """

    root: Path
    folder: Path
    lock: BaseFileLock

    def commit(self, files: Mapping[Path, bytes | None]) -> None:
        """Write these contents to their paths, and remove each path whose content is None.

        Files appear in the order given: once the last exists, all the others are in place.
        """
        with self.lock:
            self._finish()
            try:
                self.folder.mkdir(parents=True)
                for number, (path, content) in enumerate(files.items()):
                    if content is not None:
                        _write_synced(self.folder / str(number), content, path)
                changes = []
                for path, content in files.items():
                    if content is not None:
                        path.parent.mkdir(parents=True, exist_ok=True)
                    changes.append((path.relative_to(self.root).as_posix(), content is not None))
                if len(files) == 1 and None not in files.values():
                    # One rename is atomic already, and needs no manifest.
                    (self.folder / "0").replace(*files)
                else:
                    write_atomically(self._manifest, json.dumps(changes).encode())
                self._finish()
            except BaseException:
                # Roll back or, if the manifest exists, complete the change, even after Ctrl-C.
                self._finish()
                raise

    def recover(self) -> None:
        """Wait for a change that is under way, or complete one that was interrupted."""
        if self._manifest.exists():
            with self.lock:
                self._finish()

    @property
    def _manifest(self) -> Path:
        return self.folder / "places.json"

    def _finish(self) -> None:
        """Apply the manifest, if there is one, and remove the journal's folder."""
        if self._manifest.exists():
            moves = [
                (self.folder / str(number), self.root / target)
                for number, (target, is_new) in enumerate(json.loads(self._manifest.read_bytes()))
                if not is_new or (self.folder / str(number)).exists()
            ]
            # Remove all old files first, so that no reader ever finds old and new ones together.
            for _, path in reversed(moves):
                path.unlink(missing_ok=True)
            for temporary, path in moves:
                if temporary.exists():
                    temporary.replace(path)
            self._manifest.unlink()
        if self.folder.exists():
            shutil.rmtree(self.folder)


def _write_synced(temporary: Path, content: bytes, destination: Path) -> None:
    """Write and flush to disk. An error names `destination`, which the operator knows."""
    try:
        with temporary.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        cause = f"{error.strerror or error}, so nothing was changed; fix that and run again"
        raise OSError(error.errno, f"cannot write {destination}: {cause}") from None
