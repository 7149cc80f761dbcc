"""What all assets of a site share: their names, their days and their workspace."""

import datetime as dt
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import dagster as dg

from gridwright_assets.runs.parallel.lanes import Abreast
from gridwright_assets.runs.workspace import Work, Workspace
from gridwright_assets.store.tables import Table
from gridwright_solvers.microgrid.site import Site

# Ranged runs are what makes a backfill usable, and operators can do nothing about their label.
warnings.filterwarnings("ignore", ".*backfill_policy", dg.BetaWarning)

BACKTEST_TAG = "gridwright/backtest"
"""A label on the backtest job's runs, for concurrency limits."""
CLUSTER = "cluster"
PLAN, BACKTEST = "plan", "backtest"
STATE_TAG = "gridwright/state"
"""A measured state, as JSON, from which the run's first day starts."""
RANGE_START_TAG = "dagster/asset_partition_range_start"
RANGE_END_TAG = "dagster/asset_partition_range_end"

Shown = tuple[dt.date, dict[Table, dict[str, Any]]]
"""A method's day, with what the UI shows beside each of its tables."""


@dataclass(frozen=True)
class Shared:
    """What the steps of one run share."""

    workspace: Workspace
    chains: Abreast[Shown]
    job: str | None
    state: str | None
    unattended: bool


@dataclass(frozen=True)
class Wiring:
    site: Site
    partitions: dg.PartitionsDefinition[str]

    @property
    def prefix(self) -> str:
        return dagster_name(self.site.name)

    @property
    def workspace_key(self) -> str:
        return workspace_key(self.site)

    def key(self, *path: str) -> dg.AssetKey:
        return dg.AssetKey([self.prefix, *map(dagster_name, path)])

    def method_key(self, method: str, table: Table) -> dg.AssetKey:
        # The UI labels an asset with the last part of its key alone.
        return self.key(f"{method}_{table.name}")

    def trace_keys(self) -> list[dg.AssetKey]:
        return [self.key("traces", name) for name in self.site.traces]

    def keys(self, *tables: Table) -> list[dg.AssetKey]:
        return [self.key(table.name) for table in tables]

    def asset(
        self, table: Table, *path: str, **more: Any
    ) -> Callable[[Callable[..., object]], dg.AssetsDefinition]:
        """`dagster.asset` for a function that stores `table`.

        It stores each day as it finishes, so that a step that is killed has lost none. An IO
        manager would be handed the days only at the end.
        """
        decorator: Callable[[Callable[..., object]], dg.AssetsDefinition] = dg.asset(
            key=self.key(table.name, *path),
            group_name=self.prefix,
            metadata=schema_metadata(table),
            required_resource_keys={self.workspace_key, CLUSTER},
            **(self.daily if "day" in table.keys else {}),
            **more,
        )
        return decorator

    @property
    def daily(self) -> dict[str, Any]:
        """The arguments for daily partitions. A range is one run, since its days form a chain."""
        policy = dg.BackfillPolicy.single_run()
        return {"partitions_def": self.partitions, "backfill_policy": policy}

    def shared(self, context: dg.AssetExecutionContext) -> Shared:
        shared: Shared = getattr(context.resources, self.workspace_key)
        if hasattr(context.resources, CLUSTER):
            shared.workspace.workers = getattr(context.resources, CLUSTER)
        return shared

    def workspace(self, context: dg.AssetExecutionContext) -> Workspace:
        return self.shared(context).workspace

    def materializations(self, method: str, shown: Shown) -> Iterator[dg.AssetMaterialization]:
        day, by_table = shown
        for table, figures in by_table.items():
            key = self.method_key(method, table)
            yield dg.AssetMaterialization(key, partition=day.isoformat(), metadata=figures)

    def days(self, context: dg.AssetExecutionContext) -> list[dt.date]:
        """The run's days, once it is sure that the data can serve them and it is its turn."""
        days = [dt.date.fromisoformat(key) for key in context.partition_keys]
        workspace = self.workspace(context)
        coverage = workspace.coverage
        if self.shared(context).job == BACKTEST:
            coverage.require_replayable(days[0], days[-1])
        else:
            coverage.require_plannable(days[0])
            coverage.require_plannable(days[-1])
        workspace.take_turn(Work.LIVE if self.shared(context).job == PLAN else Work.BACKTEST)
        return days


def job_name(site: Site, kind: str) -> str:
    return f"{dagster_name(site.name)}_{kind}"


def workspace_key(site: Site) -> str:
    return f"workspace_{dagster_name(site.name)}"


def dagster_name(name: str) -> str:
    """Dagster's names have no hyphens."""
    return name.replace("-", "_")


def schema_metadata(table: Table) -> dict[str, dg.TableSchema]:
    columns = [dg.TableColumn(c.name, str(c.type), c.meaning) for c in table.columns]
    return {"dagster/column_schema": dg.TableSchema(columns)}
