"""The metadata that a file has above its header."""

import re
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
