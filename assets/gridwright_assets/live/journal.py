"""A day's measurement log on disk, so that control resumes after a restart.

The file starts with a heading that holds its format version. Each further line is a record of one
answered measurement: a CRC-32 checksum, then JSON. A record holds the whole state, so losing one
loses only what its own line measured.
"""

import datetime as dt
import os
import re
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel

from gridwright_assets.store.files import write_atomically
from gridwright_solvers.errors import InputError
from gridwright_solvers.live.day import adapted_to_site
from gridwright_solvers.live.measurement_log import LogEntry, MeasurementLog
from gridwright_solvers.microgrid import Site

VERSION = 1
KEPT_DAYS = 31
_DAYS_BY_SUFFIX = {".journal": KEPT_DAYS, ".damaged": KEPT_DAYS, ".tmp": KEPT_DAYS, ".replan": 3}
_HEADING = b"gridwright control journal %d"
_MAX_STALE_RECORDS = 200


class _JournalRecord(BaseModel):
    """One line of the file: a new entry, and the times of the entries that it supersedes."""

    entry: LogEntry
    drops: list[dt.datetime] = []


class DayJournal:
    """One day's measurement log and its file. A disk error gives a warning and stops no answer."""

    def __init__(self, folder: Path, site: Site, day: dt.date, warn: Callable[[str], None]) -> None:
        self.log = MeasurementLog(site.calendar.slots(day))
        self._path, self._warn = folder / f"{day}.journal", warn
        self._record_count: int | None = None
        """How many records the file holds, or None if it must be rewritten."""
        self._failing = False
        try:
            self._read(site, self._path.read_bytes())
        except (FileNotFoundError, NotADirectoryError):
            pass
        except OSError as error:
            warn(f"{self._path}: cannot be read ({error.strerror}), so its day begins anew")

    def add(self, entry: LogEntry, dropping: Iterable[dt.datetime]) -> None:
        """Add an entry, drop those at the times `dropping`, and flush the change to disk."""
        record = _JournalRecord(entry=entry, drops=sorted(dropping))
        self.log.add(entry, record.drops)
        # Unknown until the write succeeds, so that the file is rewritten after a failure.
        count, self._record_count = self._record_count, None
        try:
            max_count = len(self.log.entries) + _MAX_STALE_RECORDS
            if count is None or count > max_count or not self._path.exists():
                self._rewrite()
            else:
                self._append(record, count)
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

    def _append(self, record: _JournalRecord, count: int) -> None:
        with self._path.open("ab") as file:
            file.write(_encoded(record))
            file.flush()
            os.fsync(file.fileno())
        self._record_count = count + 1

    def _rewrite(self) -> None:
        records = [_encoded(_JournalRecord(entry=each)) for each in self.log.entries.values()]
        write_atomically(self._path, b"".join([_HEADING % VERSION, b"\n", *records]))
        self._record_count = len(records)

    def _read(self, site: Site, content: bytes) -> None:
        """Load the intact records. A damaged file gives a warning, and a copy of it is kept."""
        # Anything after the last line break is a write cut short, whose line was never answered.
        heading, *lines = content.split(b"\n")
        found = re.fullmatch(_HEADING.replace(b"%d", rb"(\d{1,9})"), heading)
        if found and int(found[1]) > VERSION:
            raise InputError(
                f"{self._path}: has format version {int(found[1])}, but this Gridwright knows only "
                f"up to {VERSION}; upgrade Gridwright, or move the file away"
            )
        records = list(map(_decoded, lines[:-1]))
        for record in filter(None, records):
            self.log.add(adapted_to_site(site, record.entry), record.drops)
        if not found or None in records:
            backup = self._path.with_suffix(".damaged")
            self._warn(
                f"{self._path}: is damaged; control goes on from the {sum(map(bool, records))} "
                f"records that are whole, and keeps a copy as {backup.name}"
            )
            with suppress(OSError):
                write_atomically(backup, content)


def prune(folder: Path, now: dt.datetime) -> None:
    """Remove the journals and re-plans that have not been written to for long."""
    with suppress(OSError):
        for path in folder.iterdir():
            days = _DAYS_BY_SUFFIX.get(path.suffix)
            if days and path.stat().st_mtime < (now - dt.timedelta(days=days)).timestamp():
                path.unlink()


def _encoded(record: _JournalRecord) -> bytes:
    text = record.model_dump_json(exclude_defaults=True).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def _decoded(line: bytes) -> _JournalRecord | None:
    """Parse a record, or return None if it is malformed or fails its checksum."""
    checksum, _, text = line.partition(b" ")
    with suppress(ValueError):
        if int(checksum, 16) == zlib.crc32(text):
            return _JournalRecord.model_validate_json(text)
    return None
