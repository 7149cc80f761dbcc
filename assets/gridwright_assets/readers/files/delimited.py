"""Reads delimited text, such as CSV and TSV."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from gridwright_assets.readers.files import sheet
from gridwright_assets.readers.files.sheet import HEAD_ROWS, Cells, RawSheet, TextRow
from gridwright_assets.sources import limits
from gridwright_solvers.errors import InputError

_SEPARATORS = "\t;|,"
_HEAD_BYTES = 1 << 21


def delimited_sheet(label: str, data: bytes, encoding: str) -> RawSheet:
    """Detect the separator of UTF-8 text and return its sheet. `encoding` is the original one."""
    line_count = data.count(b"\n") + (0 if data.endswith(b"\n") else 1)
    limits.ROWS.check(line_count, label)
    lines = list(islice(io.BytesIO(data[:_HEAD_BYTES]), HEAD_ROWS))
    texts = [line.decode("utf-8", "replace") for line in lines]
    separator = _separator(texts)
    try:
        head, lines_before = _split(texts, separator)
    except csv.Error as error:
        raise InputError(f"{label}: is not a table ({error}); save it as CSV") from None
    limits.COLUMNS.check(max(map(len, head), default=0), label)

    def below(top: int) -> Cells:
        skipped = lines_before[top]
        offset = sum(map(len, lines[:skipped]))
        body = _Body(label, data, offset, skipped + 1, line_count - skipped, separator)
        widths = Counter(len(row) for row in head[top:] if len(row) > 1)
        return body.cells(widths.most_common(1)[0][0] if widths else 1)

    return RawSheet(label, "text", head, below, encoding, separator)


def _split(lines: list[str], separator: str) -> tuple[list[TextRow], list[int]]:
    """Return the rows, and the number of lines before each row and before the end."""
    if separator == " ":
        lines = [line.strip() for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows, lines_before = [], [0]
    for row in reader:
        rows.append(row)
        lines_before.append(reader.line_num)
    return rows, lines_before


def _separator(lines: list[str]) -> str:
    """Return the separator that best splits both the data rows and a header above them."""
    scores = {mark: _score(lines, mark) for mark in _SEPARATORS}
    most = max(count for count, _, _ in scores.values())
    if not most:
        return next((mark for mark in _SEPARATORS if mark in "".join(lines[:1])), " ")
    common = [mark for mark in _SEPARATORS if scores[mark][0] >= most / 2]
    return max(common, key=lambda mark: scores[mark][1:])


def _score(lines: list[str], mark: str) -> tuple[int, bool, int]:
    """Score a separator: data rows that it splits, whether it splits a header, and their width."""
    if not any(mark in line for line in lines):
        return 0, False, 0
    try:
        rows = [row for row in _split(lines, mark)[0] if len(row) > 1]
    except csv.Error:
        return 0, False, 0
    widths = [_filled_width(row) for row in rows if re.search(r"\d", "".join(row))]
    if not widths:
        return 0, False, 0
    width = Counter(widths).most_common(1)[0][0]
    first = next(row for row in rows if _filled_width(row) >= width)
    numeric = sum(bool(re.match(r"\W*\d", cell)) for cell in first)
    return len(widths), numeric < len(first) / 2, width


def _filled_width(row: TextRow) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell.strip()), default=0)


@dataclass(frozen=True)
class _Body:
    """The lines below the header, which begin `offset` bytes into `data`."""

    label: str
    data: bytes
    offset: int
    first_line: int
    line_count: int
    separator: str

    def cells(self, width: int) -> Cells:
        """Parse the lines into at least `width` columns, with Arrow where possible."""
        sheet.check_shape(self.label, self.line_count, width)
        self._refuse_truncation(width)
        quick = self._by_arrow(width) if self.separator != " " else None
        return quick or self._by_python()

    def _refuse_truncation(self, width: int) -> None:
        # A download that stops inside a number would turn 1234 into 12.
        last = self.data[self.data.rfind(b"\n") + 1 :]
        fields = last.count(self.separator.encode()) + 1
        if self.line_count > 1 and re.match(rb'"?\d+\D\d', last) and 1 < fields < width:
            raise InputError(
                f"{self.label}, row {self.first_line + self.line_count - 1}: the file ends in the "
                "middle of this row; download it again, or delete the row"
            )

    def _by_arrow(self, width: int) -> Cells | None:
        """Parse quickly. Return None unless each line is one row.

        Arrow skips lines of another width, so those are parsed separately and put back in place.
        """
        odd: dict[int, str] = {}

        def set_aside(row: Any) -> str:
            odd[row.number - 1] = row.text
            return "skip"

        names = [str(index) for index in range(width)]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(pa.py_buffer(self.data)[self.offset :]),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
                pyarrow.csv.ParseOptions(
                    delimiter=self.separator,
                    newlines_in_values=True,
                    ignore_empty_lines=False,
                    invalid_row_handler=set_aside,
                ),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
                # Arrow's own pool would hold on to freed memory, so NumPy could not reuse it.
                memory_pool=pa.system_memory_pool(),
            )
            odd_rows = _split(list(odd.values()), self.separator)[0]
        except (pa.ArrowException, csv.Error):
            return None
        if table.num_rows + len(odd) != self.line_count or len(odd_rows) != len(odd):
            return None
        columns = table.columns
        numbers = np.arange(self.first_line, self.first_line + self.line_count, dtype=np.int64)
        if odd:
            places = np.fromiter(odd, np.int64)
            extra = Cells.of(self.label, odd_rows, places, width).columns
            sheet.check_shape(self.label, self.line_count, len(extra))
            columns += [pa.repeat("", table.num_rows)] * (len(extra) - width)
            unsorted = np.append(np.delete(numbers, places), numbers[places])
            order = np.argsort(unsorted, kind="stable")
            columns = [
                pa.concat_arrays([sheet.single_chunk(usual), more]).take(order)
                for usual, more in zip(columns, extra, strict=True)
            ]
        return Cells(columns, numbers)

    def _by_python(self) -> Cells:
        """Parse slowly, allowing line breaks inside cells and detecting an unclosed quote."""
        lines = self.data[self.offset :].decode("utf-8", "replace").split("\n")
        reader = csv.reader(
            (line.strip(" ") + "\n" for line in lines),
            delimiter=self.separator,
            skipinitialspace=True,
            strict=True,
        )
        rows, numbers = [], [self.first_line]
        try:
            for row in reader:
                rows.append(row)
                numbers.append(self.first_line + reader.line_num)
        except csv.Error as error:
            raise InputError(
                f"{self.label}, row {numbers[-1]}: a quotation mark is not closed, or a cell is "
                f"too long ({error}); fix the row"
            ) from None
        return Cells.of(self.label, rows, np.array(numbers[:-1], dtype=np.int64))
