"""What the reader takes at most. Each limit lies well above real use."""

from dataclasses import dataclass

from gridwright_solvers.errors import InputError


@dataclass(frozen=True)
class Limit:
    most: int
    what: str
    hint: str = "split the data, or export only what the site needs"

    def check(self, amount: float, place: str) -> None:
        if amount > self.most:
            raise InputError(f"{place}: past the limit of {self.most:,} {self.what}; {self.hint}")


FILE_BYTES = Limit(1_000_000_000, "bytes in a file")
UNPACKED_BYTES = Limit(1_000_000_000, "bytes when decompressed")
JSON_BYTES = Limit(200_000_000, "bytes of JSON", "save it as CSV or Parquet")
JSON_DEPTH = Limit(20, "levels of nesting", "save it as a list of records")
ARCHIVE_DEPTH = Limit(3, "archives inside one another", "unpack it first")
FILES = Limit(50_000, "files", "join them, or use a narrower pattern")
ROWS = Limit(20_000_000, "rows")
COLUMNS = Limit(5_000, "columns")
CELLS = Limit(200_000_000, "cells")
WORKBOOK_CELLS = Limit(30_000_000, "cells in a sheet", "delete stray cells, or save it as CSV")
YEARS = Limit(60, "years from first to last reading", "look for a stamp with a wrong year")
