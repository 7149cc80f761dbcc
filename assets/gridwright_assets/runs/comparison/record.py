"""Reads a method's settled days from the store into one DataFrame."""

import datetime as dt
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gridwright_assets.config.site_file import SiteFile
from gridwright_assets.store.parquet import Store
from gridwright_assets.store.results import Results
from gridwright_assets.store.schedules import state_of
from gridwright_assets.store.tables import PLANS, SETTLEMENTS, Table
from gridwright_solvers.arrays import Floats
from gridwright_solvers.bootstrap import gathered_by_month
from gridwright_solvers.devices.device import CostPart
from gridwright_solvers.replay.valuation import stored_gain

_PLAN_FIGURES = ("cost", "planning_seconds", "step_minutes")
_PLAN_NOTES = ("status", "site_digest", "late_traces", "chosen", "reason")


@dataclass(frozen=True)
class MethodRecord:
    """A method's settled days."""

    method: str
    rows: pd.DataFrame
    """A row for each day, indexed by date.

    It has the columns of `settlements`, some of `plans` (whose `cost` is `planned_cost` here), and
    `is_current`, which says that the day was computed with the site file as it is now.
    """

    @cached_property
    def days(self) -> list[dt.date]:
        return list(self.rows.index)

    def on(self, days: Sequence[dt.date]) -> "MethodRecord":
        """Return the record of these days only."""
        return MethodRecord(self.method, self.rows.loc[list(days)])

    def daily(self, column: str) -> Floats:
        """Return a numeric column by day, with zero for null."""
        return self.rows[column].to_numpy(dtype=np.float64, na_value=0.0)

    def total(self, column: str) -> float:
        """Return the sum of a numeric column."""
        return float(self.daily(column).sum())

    def stored_gains(self, value_per_kwh: Mapping[str, float]) -> Floats:
        """Return each day's rise in the value of stored energy, at these prices by device.

        Each day is charged for its own start and credited with its own end. So energy that appears
        or vanishes between two days, at a missing day or a restart, is nobody's gain or loss.
        """
        gains = []
        for texts in zip(self.rows["start_state"], self.rows["end_state"], strict=True):
            start, end = map(state_of, texts)
            # A day made with an older site file may have had other storage devices.
            own = {name: price for name, price in value_per_kwh.items() if name in start.devices}
            gains.append(stored_gain(own, start, end))
        return np.array(gains, dtype=float)

    def for_resampling(self, daily_cost: Floats) -> Floats:
        """Return the daily costs with each month's demand charge gathered on one day.

        The total is the same. A month's peak is one event, so the bootstrap must draw it whole.
        """
        charge = self.daily(f"{CostPart.DEMAND_CHARGE}_cost")
        return daily_cost - charge + gathered_by_month(self.days, charge)


def read_record(
    site_file: SiteFile, store: Store, method: str, first: dt.date, last: dt.date
) -> MethodRecord:
    """Read a method's settled days from `first` to `last`. There may be none."""
    results = Results(store, site_file.site.name, method)
    rows = settled_rows(results, [day for day in results.days() if first <= day <= last])
    is_current = rows["site_digest"] == site_file.digest_for(method)
    return MethodRecord(method, rows.assign(is_current=is_current))


def settled_rows(results: Results, days: Iterable[dt.date]) -> pd.DataFrame:
    """Return `MethodRecord.rows`, without `is_current`, for those of the days that are settled."""
    settled = _frame(results, SETTLEMENTS, days, SETTLEMENTS.schema.names)
    plans = _frame(results, PLANS, settled.index, [*_PLAN_FIGURES, *_PLAN_NOTES])
    return settled.join(plans.rename(columns={"cost": "planned_cost"}), how="inner")


def mean_storage_values(records: Iterable[MethodRecord]) -> dict[str, float]:
    """Return the mean value of a kWh in each storage device, over all methods and days."""
    prices = pd.DataFrame([json.loads(text) for r in records for text in r.rows["worth_per_kwh"]])
    return {str(name): float(price) for name, price in prices.mean().items()}


def _frame(
    results: Results, table: Table, days: Iterable[dt.date], columns: Sequence[str]
) -> pd.DataFrame:
    found = {day: rows.to_pylist()[0] for day, rows in results.scan(table, days, columns)}
    return pd.DataFrame(list(found.values()), index=list(found), columns=list(columns))
