"""Extracts files from archives and compression, in memory and within size limits."""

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
from gridwright_solvers.errors import InputError

_Opener = Callable[[io.BytesIO], io.BufferedIOBase]
_COMPRESSIONS: dict[bytes, _Opener] = {
    b"\x1f\x8b": lambda packed: gzip.GzipFile(fileobj=packed),
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ": lzma.LZMAFile,
}
_CODEC_ERRORS = (zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_ARCHIVE_ERRORS = (OSError, EOFError, ValueError, OverflowError, RuntimeError, *_CODEC_ERRORS)
_DOCUMENT_SUFFIXES = {".pdf", ".doc", ".docx", ".htm", ".html", ".md", ".png", ".jpg"}
_DOCUMENT_SUFFIXES |= {".xsl", ".xslt", ".xsd", ".odt"}
_WORKBOOK_PARTS = {
    "xl/workbook.xml": "xlsx",
    "xl/workbook.bin": "xlsb",
    "META-INF/manifest.xml": "ods",
}
_SMALL_BYTES, _CHUNK_BYTES = 1 << 25, 1 << 18


@dataclass(frozen=True)
class UnpackedFile:
    """A file that needs no more unpacking. `label` includes the archives around it."""

    label: str
    data: bytes
    workbook: str | None = None
    """The format, such as `xlsx`, if the file is a workbook."""
    in_archive: bool = False


def unpack(file: NamedBytes) -> Iterator[UnpackedFile]:
    """Yield the file itself, or the members of its archive. The bytes decide, not the suffix."""
    limits.FILE_BYTES.check(len(file.data), file.name)
    return _Unpacker(file.name).contents(file.name, file.data, 0)


@dataclass
class _Unpacker:
    """Counts bytes and members over all the archives inside one file."""

    place: str
    size: int = 0
    members: int = 0

    def contents(self, label: str, data: bytes, depth: int) -> Iterator[UnpackedFile]:
        limits.ARCHIVE_DEPTH.check(depth, label)
        opener = next((it for magic, it in _COMPRESSIONS.items() if data.startswith(magic)), None)
        try:
            if opener is not None:
                data = self._decompress(opener, data)
                yield from self.contents(label, data, depth + 1)
            elif data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                yield from self._members(label, data, depth)
            else:
                workbook = "xls" if data.startswith(b"\xd0\xcf\x11\xe0") else None
                yield UnpackedFile(label, data, workbook, in_archive=self.members > 0)
        except InputError:
            raise
        except _ARCHIVE_ERRORS as error:
            cause = f"the archive is damaged or locked ({error})"
            raise InputError(f"{label}: {cause}; download or export it again") from None

    def _decompress(self, opener: _Opener, packed: bytes) -> bytes:
        # Measure large contents before keeping them, so a decompression bomb takes no memory.
        with opener(io.BytesIO(packed)) as stream:
            first = stream.read(_SMALL_BYTES)
            self._count(len(first))
            if len(first) < _SMALL_BYTES:
                return first
            while chunk := stream.read(_CHUNK_BYTES):
                self._count(len(chunk))
        with opener(io.BytesIO(packed)) as stream:
            return stream.read()

    def _members(self, label: str, data: bytes, depth: int) -> Iterator[UnpackedFile]:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = sorted(archive.infolist(), key=lambda member: member.filename)
            self.members += len(members)
            limits.FILES.check(self.members, self.place)
            self._count(sum(member.file_size for member in members))
            if parts := [name for name in _WORKBOOK_PARTS if name in archive.namelist()]:
                yield UnpackedFile(label, data, _WORKBOOK_PARTS[parts[0]])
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
    is_document = path.suffix.lower() in _DOCUMENT_SUFFIXES
    return not (member.filename.endswith("/") or hidden or is_document)
