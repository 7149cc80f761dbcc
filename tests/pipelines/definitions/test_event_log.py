"""The batched event log, read back by Dagster's own class, and the fallback to that class."""

import queue
import sys

import dagster as dg
import pytest
from dagster._core.storage import event_log as stock

from gridwright_pipelines.definitions.event_log import home_for_the_ui, open_instance
from gridwright_pipelines.definitions.home import dagster_home

DAYS = dg.DailyPartitionsDefinition("2025-06-01", end_date="2025-06-05")
RANGE = {
    "dagster/asset_partition_range_start": "2025-06-01",
    "dagster/asset_partition_range_end": "2025-06-03",
}


@dg.asset(partitions_def=DAYS, code_version="7")
def made(context: dg.AssetExecutionContext) -> None:
    for day in context.partition_keys:
        context.add_asset_metadata({"day": day}, partition_key=day)


@dg.asset(partitions_def=DAYS, deps=[made])
def failed() -> None:
    raise ValueError


def recorded_run(home, opened):
    home.mkdir()
    (home / "dagster.yaml").write_text("telemetry: {enabled: false}")
    with opened(home) as instance:
        run = dg.materialize([made, failed], instance=instance, tags=RANGE, raise_on_error=False)
    with dg.DagsterInstance.from_config(str(home)) as instance:
        entry = instance.get_asset_records([made.key])[0].asset_entry
        records = instance.fetch_materializations(made.key, limit=9).records
        return {
            "events": [each.dagster_event_type for each in instance.all_logs(run.run_id)],
            "last": entry.last_materialization.asset_materialization.metadata["day"].value,
            "is newest": entry.last_materialization_record.storage_id == records[0].storage_id,
            "tags": len(instance.get_event_tags_for_asset(made.key)),
            "statuses": [
                instance.get_status_by_partition(each.key, DAYS.get_partition_keys(), DAYS)
                for each in (made, failed)
            ],
        }


def test_it_records_a_run_as_dagsters_own_log_does(tmp_path):
    theirs = recorded_run(tmp_path / "a", lambda home: dg.DagsterInstance.from_config(str(home)))
    assert recorded_run(tmp_path / "b", open_instance) == theirs
    assert (theirs["last"], theirs["is newest"], theirs["tags"]) == ("2025-06-03", True, 3)
    assert theirs["statuses"][1]["2025-06-02"].value == "FAILED"


def test_the_ui_shares_the_commands_record_and_sees_an_event_as_it_is_written(tmp_path):
    home, seen = dagster_home(tmp_path), queue.Queue()
    with (
        open_instance(home) as command,
        dg.DagsterInstance.from_config(str(home_for_the_ui(home))) as ui,
    ):
        run = ui.get_run_by_id(dg.materialize([], instance=command).run_id)
        assert type(ui.event_log_storage) is type(command.event_log_storage)
        assert (ui.telemetry_enabled, ui.root_directory) == (False, str(home))
        cursor = ui.get_records_for_run(run.run_id).cursor
        ui.watch_event_logs(run.run_id, cursor, lambda event, cursor: seen.put(event))
        command.report_engine_event("news", run)
        assert seen.get(timeout=60).message == "news"


@pytest.mark.parametrize("change", [None, "a method is gone", "a signature", "a name is gone"])
def test_the_stock_log_is_used_if_dagsters_internals_differ(tmp_path, monkeypatch, change):
    """With no change, the pinned Dagster must get the batched log, or backtests would slow down."""
    if change == "a method is gone":
        monkeypatch.delattr(stock.SqlEventLogStorage, "_store_asset_event", raising=False)
    elif change == "a signature":
        monkeypatch.setattr(stock.SqlEventLogStorage, "_event_to_row", lambda self, a, b: None)
    elif change == "a name is gone":
        monkeypatch.delattr("dagster._core.events.ASSET_EVENTS")
        module = "gridwright_pipelines.definitions.batched_event_log"
        monkeypatch.delitem(sys.modules, module, raising=False)
    home = dagster_home(tmp_path)
    with open_instance(home) as instance:
        is_stock = type(instance.event_log_storage) is stock.SqliteEventLogStorage
    assert (is_stock, home_for_the_ui(home) == home) == (change is not None,) * 2
