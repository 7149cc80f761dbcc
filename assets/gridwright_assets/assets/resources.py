"""What a site's steps are handed: its workspace, and the workers that all sites share."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager

import dagster as dg
from pydantic import Field

from gridwright_assets.assets.unattended import UNATTENDED_TAG
from gridwright_assets.assets.wiring import (
    BACKTEST,
    CLUSTER,
    PLAN,
    RANGE_START_TAG,
    STATE_TAG,
    Shared,
    Shown,
    Wiring,
    job_name,
)
from gridwright_assets.config.site_file import SiteFile
from gridwright_assets.runs.parallel.cluster_config import ClusterConfig
from gridwright_assets.runs.parallel.lanes import Abreast
from gridwright_assets.runs.parallel.workers import IN_PROCESS, Workers
from gridwright_assets.runs.workspace import Progress, Workspace
from gridwright_assets.store.parquet import Store
from gridwright_solvers.methods import METHODS


class ClusterResource(dg.ConfigurableResource[Workers]):
    """Dask workers for backtests and backfills. With neither key, those of the environment."""

    workers: int | None = Field(default=None, description="Start this many on this machine.")
    scheduler: str | None = Field(default=None, description="Use the cluster at this URL.")

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator[Workers]:
        assert context.run is not None
        kind = context.run.job_name.rpartition("_")[2]
        # A plan that is due must not fail because a cluster is down.
        if kind != BACKTEST and (kind == PLAN or RANGE_START_TAG not in context.run.tags):
            yield IN_PROCESS
            return
        config = ClusterConfig(self.workers, self.scheduler)
        with (config if config.is_cluster else ClusterConfig.of(os.environ)).opened() as workers:
            yield workers


def site_resources(
    wiring: Wiring, site_file: SiteFile, store: Store, progress: Progress | None
) -> dict[str, object]:
    class SiteResource(dg.ConfigurableResource[Shared]):
        """The site and its output folder. Each run opens them anew."""

        state: str | None = Field(
            default=None,
            description="A measured state, as JSON, from which the first day is planned.",
        )
        unattended: bool = Field(
            default=False, description="Nobody is there to start this plan again."
        )

        @contextmanager
        def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator[Shared]:
            assert context.run is not None
            tags = context.run.tags
            jobs = {job_name(wiring.site, kind): kind for kind in (PLAN, BACKTEST)}
            job = jobs.get(context.run.job_name)
            unattended = self.unattended or (job == PLAN and UNATTENDED_TAG in tags)
            with (
                closing(Workspace(site_file, store, progress)) as opened,
                closing(Abreast[Shown](len(METHODS))) as chains,
            ):
                yield Shared(opened, chains, job, self.state or tags.get(STATE_TAG), unattended)

    return {wiring.workspace_key: SiteResource(), CLUSTER: ClusterResource()}
