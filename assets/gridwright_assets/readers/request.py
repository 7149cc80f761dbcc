"""What the user asked to read, and what a set of files has shown about its habits."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from gridwright_solvers.errors import InputError

FORMAT_KEYS = ("column", "where", "timezone", "stamp", "time", "date_order", "decimal")


@dataclass
class Habits:
    proved: set[str] = field(default_factory=set)
    complete: bool = False

    def choose(self, possible: Collection[str]) -> str | None:
        shown = self.proved.intersection(possible)
        return shown.pop() if self.complete and len(shown) == 1 else None


@dataclass(frozen=True)
class Request:
    """A trace's or a car's keys, or the options of `inspect`, with what is known of the site."""

    column: str
    where: Mapping[str, Sequence[str]]
    timezone: str | None = None
    stamp: str | None = None
    time: Sequence[str] = ()
    date_order: str | None = None
    decimal: str | None = None
    unit: str | None = None
    cumulative: bool = False
    scaled: bool = False
    """The trace has a `scale`, which may be an exchange rate."""
    trace: str | None = None
    site_zone: str | None = None
    lone_step: int = 3_600_000_000
    """Microseconds that a reading lasts when there is no second one to tell."""
    history_end: int | None = None
    """The end of the stored readings, in microseconds."""
    sessions: str | None = None
    """Where the site file has the keys, if they are those of a car's sessions."""
    inferred: Habits = field(default_factory=Habits)

    def key(self, key: str) -> str:
        """The key as the user would write it."""
        if self.sessions is not None:
            return f"{self.sessions}.{'energy' if key == 'column' else key}"
        if self.trace is not None:
            return f"traces.{self.trace}.{key}"
        return f"--{key.replace('_', '-')}" if key in FORMAT_KEYS else f"the trace's `{key}`"


class NothingToReadError(InputError):
    """A sheet or file has no readings. That is an error only if no other has any."""


class NoMatchError(NothingToReadError):
    """A sheet has rows, but `where` keeps none."""


class MissingColumnError(InputError):
    """A sheet lacks the column. Other sheets of the same file may have it."""


class UndecidedError(InputError):
    """A file can be read in two ways. Other files of the same trace may settle it."""
