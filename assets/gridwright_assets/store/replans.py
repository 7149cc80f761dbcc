"""The table `replans`. Replays, live control and `--state` each keep a file of their own."""

import datetime as dt
from collections.abc import Iterable
from contextlib import suppress
from typing import Literal

from gridwright_assets.store.parquet import DamageError, Partition, Store, TableFile, records_of
from gridwright_assets.store.tables import REPLANS
from gridwright_solvers.operation.replanning import ReplanRecord, Trigger

ReplanSource = Literal["replay", "control", "state"]


def replan_partition(site: str, method: str, day: dt.date, source: ReplanSource) -> Partition:
    """Return the partition that holds a day's re-plans from one source."""
    return {"site": site, "method": method, "day": day, "source": source}


def replan_file(
    partition: Partition, replans: Iterable[ReplanRecord], fingerprint: str = ""
) -> TableFile:
    """Return the file that holds these re-plans."""
    return TableFile(REPLANS, partition, records_of(REPLANS, map(vars, replans)), fingerprint)


def read_replans(store: Store, partition: Partition) -> list[ReplanRecord]:
    """Return a partition's re-plans, in the order in which they were made."""
    file = store.read(REPLANS, partition)
    rows = file.rows.to_pylist() if file else []
    return [ReplanRecord(**row | {"trigger": Trigger(row["trigger"])}) for row in rows]


def read_real_replans(store: Store, site: str, method: str, day: dt.date) -> list[ReplanRecord]:
    """Return the re-plans that `control` and `plan --state` made, in order, unless damaged."""
    replans = []
    for source in ("control", "state"):
        with suppress(DamageError):
            replans += read_replans(store, replan_partition(site, method, day, source))
    return sorted(replans, key=lambda each: each.time)
