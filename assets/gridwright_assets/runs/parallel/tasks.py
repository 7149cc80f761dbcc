"""Units of work, and the interface of whatever executes them.

A task has two halves. The computation touches no file, so it can run on another machine. Its result
is stored by the calling process, which holds the site's lock.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from gridwright_solvers.forecasting.site_forecasts import SiteForecasts

Stored = TypeVar("Stored")


class ClusterError(OSError):
    """The Dask cluster failed, for a reason that has nothing to do with the site."""


@dataclass(frozen=True)
class Task(Generic[Stored]):
    """One day of one table or method."""

    forecasts: SiteForecasts
    """The site and its history, with the forecasts made so far. A worker builds its own copy."""
    compute: Callable[[SiteForecasts], Any] | None
    """A function that can be pickled, or None if the stored result is up to date."""
    finish: Callable[[Any], Stored]
    """Stores the result of `compute` and returns what is stored. Gets None if nothing ran."""

    def run(self) -> Stored:
        """Compute and store the result in this process."""
        return self.finish(self.compute(self.forecasts) if self.compute else None)


TaskSequence = Iterator[Task[Any]]
"""Tasks that depend on one another. The next is taken only once the one before is stored."""


class Executor(Protocol):
    """Runs tasks."""

    def worker_count(self) -> int:
        """Return how many tasks can run at once."""

    def run(self, sequences: Iterable[TaskSequence]) -> None:
        """Run all tasks. If some sequences fail, raise the error of the first of them."""


class InProcessExecutor:
    """Runs one task after another in this process, and stops at the first error."""

    def worker_count(self) -> int:
        return 1

    def run(self, sequences: Iterable[TaskSequence]) -> None:
        for sequence in sequences:
            for task in sequence:
                task.run()
