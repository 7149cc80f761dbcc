"""Detects damage in a Parquet file's footer, which Parquet's own page checksums do not cover."""

import base64
import hashlib
from collections.abc import Mapping

import pyarrow as pa
import pyarrow.parquet as pq

_KEY, _BLANK = b"gridwright.checksum", b"unsealed" * 4
UNSEALED = {_KEY: _BLANK}
"""The metadata that makes room for a file's checksum."""


def sealed(content: bytes) -> bytes:
    """Fill in the checksum of a file that has `UNSEALED` metadata: a hash of all its bytes."""
    return _replace_last(content, _BLANK, _checksum(content))


def verified_metadata(content: bytes, file: pq.ParquetFile) -> Mapping[bytes, bytes]:
    """Return the metadata of `file`, opened from `content`. Raises `ValueError` if it is damaged.

    Files of release 0.1 have no checksum. But their footers state the schema, the metadata and the
    number of rows twice each, so damage shows as a disagreement.
    """
    metadata: dict[bytes, bytes] = file.metadata.metadata or {}
    checksum = metadata.get(_KEY, _BLANK)
    if checksum != _BLANK and _checksum(_replace_last(content, checksum, _BLANK)) == checksum:
        return metadata
    encoded = metadata.get(b"ARROW:schema")
    copy = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(encoded))) if encoded else None
    copied = (copy.metadata or {}) if copy else {}
    # A program that rewrites the file carries its checksum into the copy. Damage does not.
    if checksum not in (_BLANK, copied.get(_KEY)):
        raise ValueError("its checksum is wrong")
    groups = (file.metadata.row_group(at) for at in range(file.metadata.num_row_groups))
    if sum(group.num_rows for group in groups) != file.metadata.num_rows:
        raise ValueError("its footer gives two numbers of rows")
    if copy and (not copy.equals(file.schema_arrow) or copied.items() - metadata.items()):
        raise ValueError("its footer gives two schemas")
    return metadata


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest()[: len(_BLANK)].encode()


def _replace_last(content: bytes, old: bytes, new: bytes) -> bytes:
    at = content.rindex(old)
    return content[:at] + new + content[at + len(old) :]
