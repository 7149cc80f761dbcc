"""Where a trace's readings are kept."""

from gridwright_assets.readers import definition
from gridwright_assets.store.parquet import Partition
from gridwright_solvers.microgrid.site import Site


def readings_partition(site: Site, trace: str) -> Partition:
    kept_under = definition(site.traces[trace], site.calendar)
    return {"site": site.name, "trace": trace, "definition": kept_under}
