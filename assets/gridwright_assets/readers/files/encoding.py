"""Converts text in any common encoding to UTF-8 with Unix line ends."""

import codecs
from collections.abc import Iterator, Sequence

import pyarrow as pa

from gridwright_assets.readers.tables.names import fold
from gridwright_assets.sources import limits
from gridwright_solvers.errors import InputError

# UTF-32 comes first, because one of its byte-order marks begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("iso8859-15", "iso8859-2", "gb18030", "cp932", "cp949", "cp950", "cp850", "mac-roman"),
)
_SAMPLE_BYTES = 1 << 20


def to_utf8(label: str, data: bytes, names: Sequence[str]) -> tuple[bytes, str]:
    """Return the text as UTF-8, and the name of its original encoding.

    Digits are the same in every code page, so the choice matters only for the `names` that the user
    gave. The first code page in which they all appear is taken, or else the likeliest.
    """
    encoding = _wide_encoding(data)
    if encoding is None:
        data = data.removeprefix(codecs.BOM_UTF8)
        encoding = "utf-8"
        if not _is_utf8(data):
            encoding = _code_page(data[:_SAMPLE_BYTES], names)
            data = data.decode(encoding, "replace").encode()
    else:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            raise InputError(f"{label}: broken text ({error}); export the file again") from None
    limits.UNPACKED_BYTES.check(len(data), label)
    # Loggers pad with zero bytes, and DOS ends a file with Ctrl-Z.
    data = data.rstrip(b"\0\x1a")
    if b"\0" in data:
        hint = "save it as CSV, xlsx, Parquet or JSON"
        raise InputError(f"{label}: has binary data at byte {data.index(0)}; {hint}")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data, encoding


def marked_encoding(data: bytes) -> str | None:
    """Return `utf-16` or `utf-32` if a byte-order mark says so, else None."""
    return next((encoding for mark, encoding in _MARKS.items() if data.startswith(mark)), None)


def _wide_encoding(data: bytes) -> str | None:
    """Detect UTF-16 or UTF-32, by a byte-order mark or by alternating zero bytes."""
    if encoding := marked_encoding(data):
        return encoding
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    try:
        pa.array([data], pa.large_binary()).cast(pa.large_string())
    except pa.ArrowInvalid:
        return False
    return True


def _code_page(sample: bytes, names: Sequence[str]) -> str:
    wanted = [fold(name) for name in names if not name.isascii()]
    candidates = list(_likely_encodings(sample))
    for encoding in candidates:
        text = fold(sample.decode(encoding, "replace"))
        if all(name in text for name in wanted):
            return encoding
    return candidates[0]


def _likely_encodings(sample: bytes) -> Iterator[str]:
    """Yield the encodings to try on text that is not valid UTF-8, likeliest first."""
    from charset_normalizer import from_bytes
    from charset_normalizer.utils import is_multi_byte_encoding

    text = sample.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", "ignore")) >= 4 * broken:
        yield "utf-8"
    # Trust the detector only for multi-byte encodings. A few accents in a table of digits cannot
    # tell one-byte code pages apart.
    best = from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    if best is not None and is_multi_byte_encoding(best.encoding) and _has_words(sample):
        yield best.encoding
    yield from _CODE_PAGES
    yield "utf-8"


def _has_words(sample: bytes) -> bool:
    """Whether bytes above ASCII come in runs, as they do in Chinese, Japanese and Korean."""
    return b"\x01\x01\x01" in sample.translate(bytes(128) + b"\x01" * 128)
