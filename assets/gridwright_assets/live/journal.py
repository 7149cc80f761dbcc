"""A day's logbook on disk, so that a restart goes on where the last answer left off.

The file has a heading with its version, and then a record for each line: a checksum, and JSON.
Each record holds a whole state, so one that is lost costs only what its own line told.
"""

import datetime as dt
import os
import re
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel

from gridwright_assets.store.files import write_whole
from gridwright_solvers.errors import InputError
from gridwright_solvers.live.day import fitted
from gridwright_solvers.live.logbook import Entry, Logbook
from gridwright_solvers.microgrid.site import Site

VERSION = 1
KEPT_DAYS = 31
_HEADING = b"gridwright control journal %d"
_MOST_SPARE_RECORDS = 200


class _Record(BaseModel):
    entry: Entry
    drops: list[dt.datetime] = []


class DayJournal:
    """Trouble with the disk is warned of, and stops no answer."""

    def __init__(self, folder: Path, site: Site, day: dt.date, warn: Callable[[str], None]) -> None:
        self.logbook = Logbook(site.calendar.slots(day))
        self._path, self._warn = folder / f"{day}.journal", warn
        self._records: int | None = None
        """How many the file holds; None if it must be written anew."""
        self._failing = False
        try:
            self._read(site, self._path.read_bytes())
        except (FileNotFoundError, NotADirectoryError):
            pass
        except OSError as error:
            warn(f"{self._path}: cannot be read ({error.strerror}), so its day begins anew")

    def add(self, entry: Entry, dropping: Iterable[dt.datetime]) -> None:
        record = _Record(entry=entry, drops=sorted(dropping))
        self.logbook.add(entry, record.drops)
        records, self._records = self._records, None
        try:
            if records is None or records > len(self.logbook.entries) + _MOST_SPARE_RECORDS:
                self._rewrite()
            else:
                self._append(record, records)
        except OSError as error:
            if not self._failing:
                self._warn(
                    f"{self._path}: cannot be written ({os.strerror(error.errno or 0)}); control "
                    "goes on and tries again with each line, but a restart would lose these lines"
                )
            self._failing = True
        else:
            if self._failing:
                self._warn(f"{self._path}: is written again, with nothing lost")
            self._failing = False

    def _append(self, record: _Record, records: int) -> None:
        if not self._path.exists():
            self._rewrite()
            return
        with self._path.open("ab") as file:
            file.write(_encoded(record))
            file.flush()
            os.fsync(file.fileno())
        self._records = records + 1

    def _rewrite(self) -> None:
        records = [_encoded(_Record(entry=each)) for each in self.logbook.entries.values()]
        write_whole(self._path, b"".join([_HEADING % VERSION, b"\n", *records]))
        self._records = len(records)

    def _read(self, site: Site, content: bytes) -> None:
        # What follows the last line break was torn by a kill, before its line was answered.
        heading, *lines = content.split(b"\n")
        found = re.fullmatch(_HEADING.replace(b"%d", rb"(\d{1,9})"), heading)
        if found and int(found[1]) > VERSION:
            raise InputError(
                f"{self._path}: has format version {int(found[1])}, but this Gridwright knows only "
                f"up to {VERSION}; upgrade Gridwright, or move the file away"
            )
        records = list(map(_decoded, lines[:-1]))
        for record in filter(None, records):
            self.logbook.add(fitted(site, record.entry), record.drops)
        if not found or None in records:
            aside = self._path.with_suffix(".damaged")
            self._warn(
                f"{self._path}: is damaged; control goes on from the {sum(map(bool, records))} "
                f"records that are whole, and keeps a copy as {aside.name}"
            )
            with suppress(OSError):
                write_whole(aside, content)


def prune(folder: Path, now: dt.datetime) -> None:
    """Remove what has not been written to for `KEPT_DAYS`."""
    oldest = (now - dt.timedelta(days=KEPT_DAYS)).timestamp()
    with suppress(OSError):
        for path in folder.iterdir():
            if path.suffix in (".journal", ".damaged", ".tmp") and path.stat().st_mtime < oldest:
                path.unlink()


def _encoded(record: _Record) -> bytes:
    text = record.model_dump_json(exclude_defaults=True).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def _decoded(line: bytes) -> _Record | None:
    checksum, _, text = line.partition(b" ")
    with suppress(ValueError):
        if int(checksum, 16) == zlib.crc32(text):
            return _Record.model_validate_json(text)
    return None
