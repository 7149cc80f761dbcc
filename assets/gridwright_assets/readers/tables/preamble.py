"""The metadata that a file has above its header."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from gridwright_assets.readers.files.sheet import TextRow
from gridwright_assets.readers.tables.names import letters, plain


@dataclass(frozen=True)
class Preamble:
    """The rows above a header, such as a title, a time zone or units."""

    rows: list[TextRow]

    @cached_property
    def text(self) -> str:
        """The rows as lines of comma-separated text."""
        return "\n".join(plain(", ".join(filter(None, row))) for row in self.rows)

    def values_of(self, *keys: str) -> list[str]:
        """Return a key's possible values: the text after it in its cell, beside it or below it."""
        return [value for key in keys for value in self._values_by_key.get(letters(key), [])]

    def for_rows(self, constants: Mapping[str, str]) -> "Preamble":
        """Return the metadata of rows whose columns have these constant values.

        The values count as metadata too. Of a list of locations, only the rows' own is kept.
        """
        rows = self.rows
        for at, row in enumerate(rows):
            if len(row) > 2 and row[0] in constants:
                own = [each for each in rows[at + 1 :] if each[:1] == [constants[row[0]]]]
                rows = [*rows[: at + 1], *own[:1]] if own else rows
                break
        return Preamble([*rows, *([f"{name}: {value}"] for name, value in constants.items())])

    def number(self, *keys: str) -> float | None:
        """Return the first of the keys' values that is a decimal number, or None."""
        texts = (it for it in self.values_of(*keys) if re.fullmatch(r"[-+]?\d{1,9}(\.\d*)?", it))
        return next(map(float, texts), None)

    @cached_property
    def _values_by_key(self) -> dict[str, list[str]]:
        pairs = []
        for row in self.rows:
            splits = (re.split(r"\s*[:=]\s*", cell, maxsplit=1) for cell in row)
            pairs += [(split[0], split[1]) for split in splits if len(split) == 2]
        # In a row of several keys the values are below, so those pairs come first.
        for upper, lower in pairwise(self.rows):
            if len(upper) > 2 and not re.search(r"^[-+]?\d", upper[1]):
                pairs += zip(upper, lower, strict=False)
        for row in self.rows:
            pairs += pairwise(row)
        values: dict[str, list[str]] = {}
        for key, value in pairs:
            if value.strip():
                values.setdefault(letters(key), []).append(plain(value))
        return values
