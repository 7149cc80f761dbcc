"""Reads XML and HTML: meter and market documents, and the tables that portals export as `.xls`."""

import html
import re

from gridwright_assets.readers.files import green_button
from gridwright_assets.readers.files.channels import empty_sheet
from gridwright_assets.readers.files.entsoe import entsoe_sheet
from gridwright_assets.readers.files.sheet import RawSheet, TextRow, sheet_of_rows
from gridwright_assets.readers.files.xml_elements import elements
from gridwright_assets.sources import limits
from gridwright_solvers.errors import InputError

_TAG = re.compile(r"(?i)<(/?)(t[dhr]|table)\b([^<>]*+)>")


def markup_sheets(
    label: str, data: bytes, encoding: str, root: str, *, in_archive: bool
) -> list[RawSheet]:
    """Return the sheets of a document whose first element is `root`.

    An unknown document is refused, unless it is `in_archive`, where it may accompany the data.
    """
    if root in green_button.ROOTS:
        return [green_button.green_button_sheet(label, data, encoding)]
    if root.endswith("_MarketDocument"):
        return [entsoe_sheet(label, data, encoding, root)]
    if root == "Workbook":
        return _excel_2003_sheets(label, data, encoding)
    if not in_archive and (rows := _html_rows(label, data)):
        return [sheet_of_rows(label, "html", rows, encoding=encoding)]
    why = (
        "is a web page without a table, or XML other than Green Button's and ENTSO-E's; "
        "download the data as CSV"
    )
    if in_archive:
        return [empty_sheet(label, why)]
    raise InputError(f"{label}: {why}")


def _html_rows(label: str, data: bytes) -> list[TextRow]:
    """Return the rows of all tables. A cell that spans several stands in the first of them."""
    limits.TEXT_BYTES.check(len(data), label)
    text = data.decode()
    rows: list[TextRow] = []
    taken_until: dict[int, int] = {}
    cell, count = None, 0
    for tag in _TAG.finditer(text):
        if cell:
            across, down = (_span(cell[3], name) for name in ("colspan", "rowspan"))
            row, before = rows[-1], len(rows[-1])
            while taken_until.get(len(row), 0) >= len(rows):
                row.append("")
            taken_until |= dict.fromkeys(range(len(row), len(row) + across), len(rows) + down - 1)
            content = re.sub(r"<[^<>]*+>", " ", text[cell.end() : tag.start()])
            # Python refuses to convert a character reference with thousands of digits.
            row += [" ".join(html.unescape(content[:2000]).split()), *[""] * (across - 1)]
            count += len(row) - before
            limits.WORKBOOK_CELLS.check(count, label)
        opened = "" if tag[1] else tag[2].lower()
        if opened == "tr":
            rows.append([])
        cell = tag if opened in ("td", "th") and rows else None
    if cell:
        raise InputError(f"{label}: the file ends in the middle of a table; download it again")
    return rows


def _span(attributes: str, name: str) -> int:
    match = re.search(rf"(?i){name}\s?=\s?[\"']?([1-9][0-9]{{0,2}})", attributes)
    return int(match[1]) if match else 1


def _excel_2003_sheets(label: str, data: bytes, encoding: str) -> list[RawSheet]:
    """Read SpreadsheetML, in which a cell states its column if it does not follow the last."""
    sheets: list[RawSheet] = []
    rows: list[TextRow] = []
    row, text, count = list[str](), "", 0
    for path, content, attributes, _ in elements(label, data):
        if "Data" in path and "Comment" not in path:
            text += _typed_text(content) if attributes.get("Type") == "DateTime" else content
        elif path[-1] == "Cell":
            index, more = (_whole(attributes.get(key, "")) for key in ("Index", "MergeAcross"))
            cells = [*[""] * (index - 1 - len(row)), text, *[""] * more]
            row, text, count = row + cells, "", count + len(cells)
            limits.COLUMNS.check(len(row), label)
            limits.WORKBOOK_CELLS.check(count, label)
        elif path[-1] == "Row":
            rows.append(row)
            row = []
        elif path[-1] == "Worksheet":
            place = f"{label}, sheet {attributes.get('Name', len(sheets) + 1)}"
            sheets.append(sheet_of_rows(place, "xls", rows, encoding=encoding))
            rows = []
    return sheets


def _typed_text(stamp: str) -> str:
    """Excel stores a time of day on day zero of its calendar, and 24:00 on the next."""
    return re.sub(r"^1899-12-31T|\.000$", "", stamp.replace("1900-01-01T00:", "24:"))


def _whole(text: str) -> int:
    return int(text) if re.fullmatch(r"[0-9]{1,5}", text) else 0
