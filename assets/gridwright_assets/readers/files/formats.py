"""Detects a file's format from its first bytes, and reads Parquet and EPW."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridwright_assets.readers.files import sheet
from gridwright_assets.readers.files.delimited import delimited_sheet
from gridwright_assets.readers.files.encoding import to_utf8
from gridwright_assets.readers.files.json_tables import json_sheets
from gridwright_assets.readers.files.markup import markup_sheets
from gridwright_assets.readers.files.nem12 import is_nem12, nem12_sheet
from gridwright_assets.readers.files.omie import omie_sheet
from gridwright_assets.readers.files.sheet import Cells, RawSheet, TextArray
from gridwright_assets.readers.files.unpacking import UnpackedFile, unpack
from gridwright_assets.readers.files.workbook import workbook_sheets
from gridwright_assets.readers.files.xml_elements import root_name
from gridwright_assets.sources import NamedBytes, limits
from gridwright_solvers.errors import InputError

_EPW_HEADER_LINES = 8
_JSON_START = re.compile(rb'(\s*+(```|//).*\n){,20}\s*+(?=\{\s*["}]|\[\s*[\[{\]])')


def sheets_of(file: NamedBytes, names: Sequence[str]) -> Iterator[RawSheet]:
    """Yield every sheet in a file.

    `names` are the column names and values that the user expects, which help to choose an encoding.
    """
    for content in unpack(file):
        yield from _sheets(content, names)


def _sheets(content: UnpackedFile, names: Sequence[str]) -> list[RawSheet]:
    label, data = content.label, content.data
    if content.workbook:
        return workbook_sheets(label, data, content.workbook)
    if data.startswith(b"PAR1"):
        return [_parquet_sheet(label, data)]
    data, encoding = to_utf8(label, data, names)
    if re.match(rb"\s*\Z", data):
        return []
    if root := root_name(data):
        return markup_sheets(label, data, encoding, root, in_archive=content.in_archive)
    if start := _JSON_START.match(data):
        # Blank lines stand in for a code fence or comments, so that errors name the right line.
        bare = b"\n" * start[0].count(b"\n") + data[start.end() :].rstrip(b"` \n")
        return json_sheets(label, bare, encoding)
    if data.startswith(b"LOCATION,") and b"\nDATA PERIODS," in data[:100_000]:
        return [_epw_sheet(label, data, encoding)]
    text = delimited_sheet(label, data, encoding)
    if is_nem12(text.head):
        return [nem12_sheet(label, data, encoding, text.separator or ",")]
    return [omie_sheet(text, data) or text]


def _parquet_sheet(label: str, data: bytes) -> RawSheet:
    import pyarrow.parquet

    try:
        meta = pyarrow.parquet.read_metadata(pa.BufferReader(data))
        sheet.check_shape(label, meta.num_rows, meta.num_columns)
        size = sum(meta.row_group(index).total_byte_size for index in range(meta.num_row_groups))
        limits.UNPACKED_BYTES.check(size, label)
        # Read as dictionaries, so that a long text that many rows repeat is measured before it is
        # expanded.
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data), read_dictionary=meta.schema.names)
        table = file.read(use_threads=False)
        table.validate(full=True)
        limits.UNPACKED_BYTES.check(sum(map(_text_bytes, table.columns)), label)
        columns = [_as_text(column) for column in table.columns]
        names = ["" if name.startswith("__index_") else name for name in table.column_names]
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise InputError(f"{label}: damaged Parquet ({error}); export it again") from None
    cells = Cells(columns, np.arange(1, table.num_rows + 1, dtype=np.int64))
    return RawSheet(label, "parquet", [names], lambda _: cells)


def _text_bytes(column: Any) -> int:
    return sum(
        pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
        for chunk in column.chunks
        if pa.types.is_dictionary(chunk.type)
    )


def _as_text(column: Any) -> TextArray:
    kind = column.type
    if pa.types.is_nested(kind) or pa.types.is_binary(getattr(kind, "value_type", kind)):
        return pa.repeat("", len(column))
    if pa.types.is_timestamp(kind):
        column = column.cast(pa.timestamp("us"), safe=False).cast(pa.string())
        if kind.tz:
            column = pc.binary_join_element_wise(column, "Z", "")
    return column.cast(pa.string()).fill_null("")


def _epw_sheet(label: str, data: bytes, encoding: str) -> RawSheet:
    """Read EnergyPlus weather. The format has no column names, so pvlib's are used."""
    from pvlib.iotools import read_epw

    limits.ROWS.check(data.count(b"\n"), label)
    try:
        with warnings.catch_warnings(action="ignore"):
            frame, meta = read_epw(io.StringIO(data.decode()))
    except (ValueError, KeyError, TypeError, OverflowError, IndexError) as error:
        raise InputError(f"{label}: damaged EPW ({error}); download it again") from None
    comments = re.findall(r"(?m)^COMMENTS \d,(.*)", data[:100_000].decode(errors="ignore"))
    rows = [[text] for text in comments[:2]]
    rows += [[f"Longitude: {meta['longitude']}"], [f"Time zone: {meta['TZ']}"], list(frame.columns)]
    first = _EPW_HEADER_LINES + 1 - len(rows)
    rows += [list(map(str, row)) for row in frame.itertuples(index=False)]
    return sheet.sheet_of_rows(label, "epw", rows, first, encoding)
