"""Who works a day out. A task is a pure function of a site's `Fits`, and touches no file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeVar

from gridwright_assets.runs.parallel.lanes import Item, Lane, Wait
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.methods.robust import ROBUST
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.history import History
from gridwright_solvers.uncertainty.thresholds import ThresholdEstimator

Answer = TypeVar("Answer")


class ClusterError(OSError):
    """The workers cannot go on, through no fault of the site."""


@dataclass(frozen=True, eq=False)
class Fits:
    """A site with its data, and the forecasts and fits that later days will need again."""

    site: Site
    history: History

    @cached_property
    def forecasts(self) -> SiteForecasts:
        return SiteForecasts(self.site, self.history)

    @cached_property
    def estimator(self) -> ThresholdEstimator:
        return ThresholdEstimator(self.forecasts, ROBUST.settings(self.site))


class Workers(Protocol):
    @property
    def count(self) -> int:
        """How many tasks can run at once."""

    def do(self, fits: Fits, task: Callable[[Fits], Answer]) -> Wait[Answer]:
        """`task` may be pickled."""

    def finish(self, lane: Lane[Item]) -> Iterator[Item]:
        """What the lane yields, sleeping while it waits."""


class InProcess:
    count = 1

    def do(self, fits: Fits, task: Callable[[Fits], Answer]) -> Wait[Answer]:
        yield from ()
        return task(fits)

    def finish(self, lane: Lane[Item]) -> Iterator[Item]:
        return (item for item in lane if item is not None)


IN_PROCESS = InProcess()
