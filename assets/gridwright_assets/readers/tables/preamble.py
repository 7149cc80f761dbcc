"""What a file says about itself above its header."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from gridwright_assets.readers.files.sheet import Row
from gridwright_assets.readers.tables.names import letters, plain


@dataclass(frozen=True)
class Preamble:
    rows: list[Row]

    @cached_property
    def text(self) -> str:
        return "\n".join(plain(", ".join(filter(None, row))) for row in self.rows)

    def facts(self, *keys: str) -> list[str]:
        """What may be the value of a key: the text after it in its cell, beside it, or under it."""
        return [value for key in keys for value in self._facts.get(letters(key), [])]

    @cached_property
    def _facts(self) -> dict[str, list[str]]:
        pairs = []
        for row in self.rows:
            splits = (re.split(r"\s*[:=]\s*", cell, maxsplit=1) for cell in row)
            pairs += [(split[0], split[1]) for split in splits if len(split) == 2]
        # In a row of several names, a name's neighbour is the next name and not its value.
        for upper, lower in pairwise(self.rows):
            if len(upper) > 2 and not re.search(r"^[-+]?\d", upper[1]):
                pairs += zip(upper, lower, strict=False)
        for row in self.rows:
            pairs += pairwise(row)
        facts: dict[str, list[str]] = {}
        for key, value in pairs:
            if value.strip():
                facts.setdefault(letters(key), []).append(plain(value))
        return facts
