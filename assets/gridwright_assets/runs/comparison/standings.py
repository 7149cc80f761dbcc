"""The methods side by side, over the days that they share."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from gridwright_assets.runs.comparison.footing import comparable
from gridwright_assets.runs.comparison.promises import (
    SetRecord,
    ThresholdRecord,
    set_records,
    threshold_records,
)
from gridwright_assets.runs.comparison.record import Record, mean_worth
from gridwright_solvers.arrays import Floats
from gridwright_solvers.bootstrap import Bootstrap, Estimate
from gridwright_solvers.devices.device import CostPart
from gridwright_solvers.methods import METHODS
from gridwright_solvers.methods.deterministic import FORECAST, HINDSIGHT
from gridwright_solvers.methods.heuristics import GREEDY, PASSIVE
from gridwright_solvers.microgrid.site import Site

NEGLIGIBLE_MONEY = 0.005
_NEAR_ZERO = 0.05
"""A total is, if gains and losses cancel to less than this share of themselves."""


@dataclass(frozen=True)
class Standing:
    record: Record
    daily_cost: Floats
    """The bill, less what the day added to the worth of the stores."""
    thresholds: Sequence[ThresholdRecord]
    sets: Sequence[SetRecord]

    @classmethod
    def of(cls, site: Site, record: Record, worth: Mapping[str, float]) -> "Standing":
        daily_cost = record.daily("cost") - record.stored_gains(worth)
        return cls(record, daily_cost, threshold_records(site, record), set_records(site, record))

    @property
    def method(self) -> str:
        return self.record.method

    @property
    def bill(self) -> float:
        """The settled cost."""
        return self.record.total("cost")

    @property
    def cost(self) -> float:
        """With the stores valued. Methods are ranked by this."""
        return float(self.daily_cost.sum())

    @property
    def unserved_kwh(self) -> float:
        return self.record.total("unserved_kwh")

    @property
    def can_be_run(self) -> bool:
        """It needs no knowledge of the future."""
        return not METHODS[self.method].has_foresight

    @cached_property
    def series(self) -> Floats:
        """What the bootstrap draws from."""
        return self.record.for_resampling(self.daily_cost)


@dataclass(frozen=True)
class Saving:
    money: Estimate
    share: Estimate | None
    """Of the other's cost; None where that is too near zero to take shares of."""


@dataclass(frozen=True)
class Comparison:
    site: Site
    standings: Sequence[Standing]
    """The cheapest first, and `hindsight` last."""
    left_out: Sequence[Record]
    """The methods that share too few days with these."""
    worth_per_kwh: Mapping[str, float]

    @property
    def days(self) -> list[dt.date]:
        return self.standings[0].record.days

    @cached_property
    def bootstrap(self) -> Bootstrap:
        return bootstrap_for(self.standings)

    @property
    def baselines(self) -> list[Standing]:
        """`passive` and `greedy`. Failing both, `forecast`, or else the dearest method."""
        rules = [each for name in (PASSIVE.name, GREEDY.name) if (each := self.named(name))]
        dearest = max(self.standings, key=lambda each: (each.can_be_run, each.cost))
        return rules or [self.named(FORECAST.name) or dearest]

    def named(self, method: str) -> Standing | None:
        return next((each for each in self.standings if each.method == method), None)

    def saving(self, standing: Standing, over: Standing) -> Saving:
        saved, bootstrap = over.series - standing.series, self.bootstrap
        money = bootstrap.total(saved)
        if (size := abs(over.cost)) < NEGLIGIBLE_MONEY + _NEAR_ZERO * abs(over.daily_cost).sum():
            return Saving(money, None)
        share = bootstrap.share(saved, over.series)
        # Where other days might have cost the other nothing, what these cost is the measure.
        return Saving(money, share if share.interval else money.times(1 / size))

    @cached_property
    def gap(self) -> Estimate | None:
        """What `hindsight` saves over `forecast`, if both are here."""
        forecast, hindsight = self.named(FORECAST.name), self.named(HINDSIGHT.name)
        return self.saving(hindsight, forecast).money if forecast and hindsight else None

    @property
    def has_gap(self) -> bool:
        return self.gap is not None and self.gap.value >= NEGLIGIBLE_MONEY

    def gap_closed(self, standing: Standing) -> Estimate | None:
        forecast, hindsight = self.named(FORECAST.name), self.named(HINDSIGHT.name)
        if not (forecast and hindsight and self.has_gap):
            return None
        return self.bootstrap.share(
            forecast.series - standing.series, forecast.series - hindsight.series
        )


def bootstrap_for(standings: Sequence[Standing]) -> Bootstrap:
    """For standings over the same days."""
    return Bootstrap(standings[0].record.days, monthly=has_demand_charge(standings))


def has_demand_charge(standings: Sequence[Standing]) -> bool:
    return any(each.record.total(f"{CostPart.DEMAND_CHARGE}_cost") for each in standings)


def compare(site: Site, records: Sequence[Record]) -> Comparison:
    """Each of the records must have a day."""
    kept = comparable(records)
    worth = mean_worth(kept)
    standings = [Standing.of(site, record, worth) for record in kept]
    standings.sort(key=_rank)
    names = {record.method for record in kept}
    return Comparison(site, standings, [r for r in records if r.method not in names], worth)


def _rank(each: Standing) -> tuple[float, ...]:
    """Of methods that cost the same, the more reliable comes first, and then the simpler."""
    simplicity = list(METHODS).index(each.method)
    return not each.can_be_run, round(each.cost, 2), round(each.unserved_kwh, 1), simplicity
