"""What a site's steps are handed: its workspace, and the workers that all sites share."""

import os
from collections.abc import Iterator
from contextlib import closing

import dagster as dg

from gridwright_assets.assets.wiring import (
    BACKTEST_TAG,
    METHOD_TAG,
    RANGE_START_TAG,
    Shared,
    Shown,
    Wiring,
)
from gridwright_assets.config.site_file import SiteFile
from gridwright_assets.runs.parallel.cluster_config import ClusterConfig
from gridwright_assets.runs.parallel.lanes import Abreast
from gridwright_assets.runs.parallel.workers import IN_PROCESS, Workers
from gridwright_assets.runs.workspace import Progress, Workspace
from gridwright_assets.store.parquet import Store
from gridwright_solvers.methods import METHODS

CLUSTER = "cluster"


@dg.resource(
    description="Dask workers for backtests and backfills. With neither key, the environment's.",
    config_schema={
        "workers": dg.Field(int, is_required=False, description="Start this many on this machine."),
        "scheduler": dg.Field(str, is_required=False, description="Use the cluster at this URL."),
    },
)
def cluster(context: dg.InitResourceContext) -> Iterator[Workers]:
    tags = context.run.tags if context.run else {}
    # A plan that is due must not fail for want of a cluster.
    if METHOD_TAG in tags or not {BACKTEST_TAG, RANGE_START_TAG} & set(tags):
        yield IN_PROCESS
        return
    config = context.resource_config
    with (ClusterConfig(**config) if config else ClusterConfig.of(os.environ)).opened() as workers:
        yield workers


def site_resources(
    wiring: Wiring, site_file: SiteFile, store: Store, progress: Progress | None
) -> dict[str, object]:
    @dg.resource(
        description="The site and its output folder. Each run gets a fresh one.",
        required_resource_keys={CLUSTER},
    )
    def workspace(context: dg.InitResourceContext) -> Iterator[Shared]:
        workers = getattr(context.resources, CLUSTER)
        with (
            closing(Workspace(site_file, store, progress, workers)) as opened,
            closing(Abreast[Shown](1 if workers is IN_PROCESS else len(METHODS))) as chains,
        ):
            yield Shared(opened, chains)

    return {wiring.workspace_key: workspace, CLUSTER: cluster}
