"""A method's settled days, as one table."""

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

_OF_PLANS = (
    "cost",
    "status",
    "planning_seconds",
    "site_digest",
    "late_traces",
    "chosen",
    "reason",
    "step_minutes",
)


@dataclass(frozen=True)
class Record:
    method: str
    rows: pd.DataFrame
    """By day: its settlement, some of its plan, `planned_cost`, and `is_current`, which says that
    it was made with the site file as it is now."""

    @cached_property
    def days(self) -> list[dt.date]:
        return list(self.rows.index)

    def on(self, days: Sequence[dt.date]) -> "Record":
        return Record(self.method, self.rows.loc[list(days)])

    def daily(self, column: str) -> Floats:
        """A column of numbers, with zero where it does not apply."""
        return self.rows[column].to_numpy(dtype=np.float64, na_value=0.0)

    def total(self, column: str) -> float:
        return float(self.daily(column).sum())

    def stored_gains(self, worth: Mapping[str, float]) -> Floats:
        """By how much each day raised the worth of what the stores hold."""
        gains = []
        for texts in zip(self.rows["start_state"], self.rows["end_state"], strict=True):
            start, end = map(state_of, texts)
            # A day made with an older site file may have had other stores.
            own = {name: price for name, price in worth.items() if name in start.devices}
            gains.append(stored_gain(own, start, end))
        return np.array(gains, dtype=float)

    def for_resampling(self, daily_cost: Floats) -> Floats:
        """The same total, with each month's demand charge in one piece."""
        charge = self.daily(f"{CostPart.DEMAND_CHARGE}_cost")
        return daily_cost - charge + gathered_by_month(self.days, charge)


def read_record(
    site_file: SiteFile, store: Store, method: str, first: dt.date, last: dt.date
) -> Record:
    """The settled days from `first` to `last`; there may be none."""
    results = Results(store, site_file.site.name, method)
    days = [day for day in results.days() if first <= day <= last]
    settled = _frame(results, SETTLEMENTS, days, SETTLEMENTS.schema.names)
    plans = _frame(results, PLANS, settled.index, _OF_PLANS)
    rows = settled.join(plans.rename(columns={"cost": "planned_cost"}), how="inner")
    return Record(
        method, rows.assign(is_current=rows["site_digest"] == site_file.digest_for(method))
    )


def mean_worth(records: Iterable[Record]) -> dict[str, float]:
    """One price for each store, the same for every method and day."""
    prices = pd.DataFrame([json.loads(text) for r in records for text in r.rows["worth_per_kwh"]])
    return {str(name): float(price) for name, price in prices.mean().items()}


def _frame(
    results: Results, table: Table, days: Iterable[dt.date], columns: Sequence[str]
) -> pd.DataFrame:
    found = {day: rows.to_pylist()[0] for day, rows in results.scan(table, days, columns)}
    return pd.DataFrame(list(found.values()), index=list(found), columns=list(columns))
