"""Finds a trace's files and takes them out of their archives, in memory and within limits."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath

from gridwright_assets.sources import NamedBytes, limits
from gridwright_assets.sources.files import find_files as find_files
from gridwright_solvers.errors import InputError

_Opener = Callable[[io.BytesIO], io.BufferedIOBase]
_COMPRESSIONS: dict[bytes, _Opener] = {
    b"\x1f\x8b": lambda packed: gzip.GzipFile(fileobj=packed),
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ": lzma.LZMAFile,
}
_CODEC_ERRORS = (zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_DAMAGE = (OSError, EOFError, ValueError, OverflowError, RuntimeError, *_CODEC_ERRORS)
_PAPERWORK = {".pdf", ".doc", ".docx", ".htm", ".html", ".md", ".xml", ".png", ".jpg"}
_SMALL_BYTES, _CHUNK_BYTES = 1 << 25, 1 << 18


@dataclass(frozen=True)
class Content:
    label: str
    data: bytes
    is_workbook: bool = False


def unpack(file: NamedBytes) -> Iterator[Content]:
    """What the file holds: itself, or the members of its archive. Bytes decide, not suffixes."""
    limits.FILE_BYTES.check(len(file.data), file.name)
    return _Unpacker(file.name).contents(file.name, file.data, 0)


@dataclass
class _Unpacker:
    """Counts bytes and members over all the archives inside one file."""

    place: str
    size: int = 0
    members: int = 0

    def contents(self, label: str, data: bytes, depth: int) -> Iterator[Content]:
        limits.ARCHIVE_DEPTH.check(depth, label)
        opener = next((it for magic, it in _COMPRESSIONS.items() if data.startswith(magic)), None)
        try:
            if opener is not None:
                data = self._decompress(opener, data)
                yield from self.contents(label, data, depth + 1)
            elif data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                yield from self._members(label, data, depth)
            else:
                yield Content(label, data)
        except InputError:
            raise
        except _DAMAGE as error:
            cause = f"the archive is damaged or locked ({error})"
            raise InputError(f"{label}: {cause}; download or export it again") from None

    def _decompress(self, opener: _Opener, packed: bytes) -> bytes:
        # Large contents are measured before they are kept, so that a bomb takes no memory.
        with opener(io.BytesIO(packed)) as stream:
            first = stream.read(_SMALL_BYTES)
            self._count(len(first))
            if len(first) < _SMALL_BYTES:
                return first
            while chunk := stream.read(_CHUNK_BYTES):
                self._count(len(chunk))
        with opener(io.BytesIO(packed)) as stream:
            return stream.read()

    def _members(self, label: str, data: bytes, depth: int) -> Iterator[Content]:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = sorted(archive.infolist(), key=lambda member: member.filename)
            self.members += len(members)
            limits.FILES.check(self.members, self.place)
            self._count(sum(member.file_size for member in members))
            if "xl/workbook.xml" in archive.namelist():
                yield Content(label, data, is_workbook=True)
                return
            for member in filter(_may_hold_data, members):
                with archive.open(member) as stream:
                    inner = stream.read(member.file_size + 1)
                yield from self.contents(f"{label}/{member.filename}", inner, depth + 1)

    def _count(self, size: int) -> None:
        self.size += size
        limits.UNPACKED_BYTES.check(self.size, self.place)


def _may_hold_data(member: zipfile.ZipInfo) -> bool:
    path = PurePosixPath(member.filename)
    hidden = path.name.startswith(".") or "__MACOSX" in path.parts
    return not (member.filename.endswith("/") or hidden or path.suffix.lower() in _PAPERWORK)
