"""What a site's steps are handed: its workspace, and the way to their upstream tables."""

from collections.abc import Iterator
from contextlib import closing

import dagster as dg

from gridwright_assets.assets.wiring import DayTable, Wiring
from gridwright_assets.site_file import SiteFile
from gridwright_assets.store.parquet import Store
from gridwright_assets.store.tables import TABLES
from gridwright_assets.workspace import Progress, Workspace


class ParquetIOManager(dg.IOManager):
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace

    def handle_output(self, context: dg.OutputContext, obj: object) -> None:
        """A step stores each day as it finishes, so that one that is killed has lost none."""

    def load_input(self, context: dg.InputContext) -> DayTable:
        name = context.asset_key.path[-1]
        return DayTable(self._workspace, next(table for table in TABLES if table.name == name))


def site_resources(
    wiring: Wiring, site_file: SiteFile, store: Store, progress: Progress | None
) -> dict[str, object]:
    @dg.resource(description="The site and its output folder. Each run gets a fresh one.")
    def workspace(context: dg.InitResourceContext) -> Iterator[Workspace]:
        with closing(Workspace(site_file, store, progress)) as opened:
            yield opened

    @dg.io_manager(required_resource_keys={wiring.workspace_key}, description="The Parquet store.")
    def parquet(context: dg.InitResourceContext) -> ParquetIOManager:
        return ParquetIOManager(getattr(context.resources, wiring.workspace_key))

    return {wiring.workspace_key: workspace, wiring.io_key: parquet}
