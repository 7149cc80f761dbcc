"""What the reader of a trace needs from the keeper of its history."""

from collections.abc import Callable, Iterable, Iterator
from typing import Protocol

from gridwright_assets.readers.parsed_files import ParsedFiles
from gridwright_assets.readers.series.readings import Readings
from gridwright_assets.sources import NamedBytes

Join = Callable[[Readings, Readings], Readings]
"""Lays newer readings, the second argument, over earlier ones."""
Correct = Callable[[Readings], Readings]
"""Moves stored readings onto the time axis of the files, or returns the same object if they fit."""


class Merger(Protocol):
    """Decides which of a trace's stored and fresh readings are used. It serves one read."""

    def watch(self, files: Iterable[NamedBytes]) -> Iterator[NamedBytes]:
        """Yield the files to parse, without any half-written last line."""

    def merge(self, parsed: ParsedFiles, join: Join, correct: Correct) -> Readings:
        """Return the readings to use, of which there is at least one."""
