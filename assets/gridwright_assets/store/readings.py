"""Locates a trace's raw readings in the store."""

from gridwright_assets.readers import definition
from gridwright_assets.store.parquet import Partition
from gridwright_solvers.microgrid import Site


def readings_partition(site: Site, trace: str) -> Partition:
    """Return the partition of `readings` for the trace as the site file now defines it.

    A changed definition, such as another unit, starts a new partition and keeps the old one.
    """
    digest = definition(site.traces[trace], site.calendar)
    return {"site": site.name, "trace": trace, "definition": digest}
