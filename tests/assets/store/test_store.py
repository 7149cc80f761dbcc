import os
import struct
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from gridwright_assets.config.site_file import load_site
from gridwright_assets.runs.workspace import Workspace
from gridwright_assets.store.parquet import DamageError, Store, TableFile, rows_of
from gridwright_assets.store.results import Results, StoredDay
from gridwright_assets.store.tables import BIDS, FORECASTS, PLANS, SETTLEMENTS, SHORTFALLS, Column
from gridwright_solvers import InputError
from gridwright_solvers.operation import DayResult
from gridwright_solvers.site.decision_rules import RuleTerm
from tests.files import noisy_frame, stored_bytes, write_site
from tests.sites import DAY, battery, day_of, generator, load, replayed

PARTITION = {"site": "mill", "method": "robust", "day": DAY}
NOON = pd.date_range(f"{DAY} 12:00Z", periods=1)


def bid(position_kw, **partition):
    rows = rows_of(
        BIDS, {"time": NOON, "position_kw": [position_kw], "expected_price_per_kwh": [0.1]}
    )
    return TableFile(BIDS, PARTITION | partition, rows, "abc")


def test_a_table_reads_whole_with_its_partitions_as_columns(tmp_path):
    Store(tmp_path).write([bid(1.0), bid(2.0, method="forecast")])
    rows = pd.read_parquet(tmp_path / "bids").sort_values("position_kw")
    assert rows[["method", "day"]].to_numpy().tolist() == [
        ["robust", "2025-06-02"],
        ["forecast", "2025-06-02"],
    ]
    metadata = pq.read_metadata(
        tmp_path / "bids/site=mill/method=robust/day=2025-06-02/data.parquet"
    ).metadata
    assert (metadata[b"gridwright.format_version"], metadata[b"gridwright.fingerprint"]) == (
        b"1",
        b"abc",
    )


def test_a_write_that_fails_part_way_changes_nothing(tmp_path, monkeypatch):
    store = Store(tmp_path)
    store.write([bid(1.0), bid(1.0, method="forecast")])
    before, synced = stored_bytes(tmp_path), []

    def disk_fills_at_the_second_file(descriptor):
        synced.append(descriptor)
        if len(synced) == 2:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", disk_fills_at_the_second_file)
    with pytest.raises(OSError, match="No space"):
        store.write([bid(2.0), bid(2.0, method="forecast")])
    left = [path for path in tmp_path.rglob("*") if path.is_file() and path.suffix != ".lock"]
    assert {path: path.read_bytes() for path in left} == before


def test_a_file_of_a_later_format_is_neither_read_nor_replaced(tmp_path):
    store = Store(tmp_path)
    store.write([bid(1.0)])
    path = store.path(BIDS, PARTITION)
    pq.write_table(bid(1.0).rows.replace_schema_metadata({"gridwright.format_version": "2"}), path)
    for attempt in (lambda: store.read(BIDS, PARTITION), lambda: store.write([bid(2.0)])):
        with pytest.raises(InputError, match=r"format version 2.*upgrade"):
            attempt()


def test_a_damaged_file_is_named(tmp_path):
    store = Store(tmp_path)
    store.write([bid(1.0)])
    store.path(BIDS, PARTITION).write_bytes(b"PAR1 and nothing more")
    with pytest.raises(InputError, match=r"day=2025-06-02.data\.parquet: is damaged"):
        store.read(BIDS, PARTITION)


def test_a_flipped_bit_is_not_read_as_another_figure(tmp_path):
    store = Store(tmp_path)
    store.write([bid(1234.5678)])
    path, figure = store.path(BIDS, PARTITION), struct.pack("<d", 1234.5678)
    path.write_bytes(path.read_bytes().replace(figure, struct.pack("<d", -1234.5678), 1))
    with pytest.raises(InputError, match="is damaged"):
        store.read(BIDS, PARTITION)


def test_rows_must_fit_the_schema():
    with pytest.raises(ValueError, match=r"bids\.position_kw lacks 1"):
        bid(np.nan)
    with pytest.raises(ValueError, match="no column price"):
        rows_of(BIDS, {"price": [1.0]})


def test_a_partition_value_cannot_leave_the_folder(tmp_path):
    Store(tmp_path / "out").write([bid(1.0, site="../../elsewhere")])
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert len(pd.read_parquet(tmp_path / "out/bids")) == 1


@pytest.fixture
def short_day():
    devices = {
        "load": load("demand"),
        "unit": generator(5, min_kw=1),
        "battery": battery(4, initial_kwh=2),
    }
    return replayed(devices, demand=day_of(3, 20))


def test_a_plan_comes_back_as_it_was_stored(tmp_path, short_day):
    results = Results(Store(tmp_path), "mill", "forecast")
    results.write(StoredDay(short_day, "a", "b"))
    stored, plan = results.entry(DAY).result, short_day.plan
    assert stored.settlement == short_day.settlement
    assert (stored.plan.start, stored.plan.cost, stored.plan.shortfalls) == (
        plan.start,
        plan.cost,
        plan.shortfalls,
    )
    assert (stored.plan.schedule.slots, plan.status) == (plan.schedule.slots, "shortfall")
    as_arrays = [
        {name: vars(row) for name, row in each.schedule.rows.items()}
        for each in (stored.plan, plan)
    ]
    np.testing.assert_equal(*as_arrays)


def drop_columns(path, *names):
    """Rewrite a stored file as a release without these columns would have written it."""
    pq.write_table(pq.ParquetFile(path).read().drop_columns(list(names)), path)


def test_an_optional_column_that_a_file_lacks_reads_as_null(tmp_path):
    store = Store(tmp_path)
    store.write([bid(1.5)])
    co2 = Column("co2_kg", pa.float64(), "Added by a later release", optional=True)
    later = replace(BIDS, columns=(BIDS.columns[0], co2, *BIDS.columns[1:]))
    whole = store.read(later, PARTITION)
    assert (whole.rows.schema, whole.fingerprint) == (later.schema, "abc")
    assert whole.rows.to_pylist() == [
        {"time": NOON[0], "co2_kg": None, "position_kw": 1.5, "expected_price_per_kwh": 0.1}
    ]
    some = store.read(later, PARTITION, ["co2_kg", "position_kw"])
    assert some.rows.to_pylist() == [{"co2_kg": None, "position_kw": 1.5}]
    assert store.read(later, PARTITION, ["co2_kg"]).rows.to_pylist() == [{"co2_kg": None}]


def test_a_day_is_read_whole_from_files_without_their_optional_columns(tmp_path, short_day):
    results = Results(Store(tmp_path), "mill", "robust")
    results.write(StoredDay(short_day, "a", "b"))
    for table in (PLANS, SETTLEMENTS):
        optional = [column.name for column in table.columns if column.optional]
        drop_columns(results.store.path(table, PARTITION), *optional)
    stored = results.entry(DAY).result
    assert (stored.plan.cost, stored.plan.gap) == (short_day.plan.cost, None)
    assert stored.settlement == short_day.settlement
    [(_, rows)] = results.scan(PLANS, [DAY], ["status", "chosen"])
    assert rows.to_pylist() == [{"status": "shortfall", "chosen": None}]


@pytest.mark.parametrize("columns", [None, ["position_kw"], ["time", "position_kw"]])
def test_a_file_without_a_required_column_is_damaged(tmp_path, columns):
    store = Store(tmp_path)
    store.write([bid(1.0)])
    drop_columns(store.path(BIDS, PARTITION), "position_kw")
    with pytest.raises(DamageError, match=r"is damaged.*position_kw"):
        store.read(BIDS, PARTITION, columns)


def test_a_column_that_a_later_release_added_is_ignored(tmp_path):
    later = bid(1.0)
    Store(tmp_path).write([replace(later, rows=later.rows.append_column("co2_kg", [[3.0]]))])
    assert Store(tmp_path).read(BIDS, PARTITION).rows.equals(later.rows)


RULES = (
    RuleTerm(3, "battery", "charge_kw", 1 / 3),
    RuleTerm(3, "battery", "charge_kw", -0.1, "ev_use:my car", 2),
    RuleTerm(0, "grid", "buy_kw", 1e-17, "pv", 0),
)


def test_rules_are_stored_by_time_and_come_back_exactly(tmp_path):
    day = replayed({"battery": battery(4)}, top={"step_minutes": 15, "timezone": "Europe/Berlin"})
    figures = {"risk_cost": 0.7, "stochastic_value": 0.0, "information_value": 2.5}
    results = Results(Store(tmp_path), "mill", "adaptive")
    results.write(StoredDay(replace(day, plan=replace(day.plan, rules=RULES, **figures)), "a", "b"))
    plan = results.entry(DAY).result.plan
    assert (plan.rules, {name: getattr(plan, name) for name in figures}) == (RULES, figures)
    second = pd.read_parquet(tmp_path / "rules").iloc[1]
    assert (str(second["time"]), str(second["seen_time"])) == (
        "2025-06-01 22:45:00+00:00",
        "2025-06-01 22:30:00+00:00",
    )


def test_rules_neither_outlive_their_plan_nor_go_missing_unnoticed(tmp_path, short_day):
    results = Results(Store(tmp_path), "mill", "adaptive")
    ruled = replace(short_day, plan=replace(short_day.plan, rules=RULES))
    results.write(StoredDay(ruled, "a", "b"))
    results.write(StoredDay(short_day, "c", "d"))
    assert (results.entry(DAY).result.plan.rules, stored_bytes(tmp_path / "rules")) == ((), {})
    results.write(StoredDay(ruled, "a", "b"))
    next((tmp_path / "rules").rglob("*.parquet")).unlink()
    with pytest.raises(InputError, match=r"rules.*is missing"):
        results.entry(DAY)


def test_a_replay_does_not_outlive_its_plan(tmp_path, short_day):
    results = Results(Store(tmp_path), "mill", "forecast")
    results.write(StoredDay(short_day, "a", "b"))
    results.write(StoredDay(DayResult(DAY, short_day.plan, short_day.state_source), "c", "d"))
    assert {path.parts[-5] for path in stored_bytes(tmp_path)} == {
        "schedule",
        "schedule_units",
        "bids",
        "plans",
        "shortfalls",
    }


def test_tables_of_two_plans_are_never_taken_for_one(tmp_path, short_day):
    results = Results(Store(tmp_path), "mill", "robust")
    results.write(StoredDay(short_day, "a", "b"))
    results.store.write([TableFile(SHORTFALLS, PARTITION, rows_of(SHORTFALLS), "other")])
    with pytest.raises(InputError, match="belongs to another plan"):
        results.entry(DAY)


def ingested(tmp_path, frame, **top):
    workspace = Workspace(load_site(write_site(tmp_path, frame, **top)), Store(tmp_path / "out"))
    for trace in workspace.site.traces:
        workspace.ingest(trace)
    return workspace


def test_history_accumulates_and_a_correction_wins(tmp_path):
    frame = noisy_frame()
    ingested(tmp_path, frame[:200])
    frame.loc[frame.index[190], "demand"] = 111.0
    assert ingested(tmp_path, frame[180:]).history.series["demand"].values == pytest.approx(
        frame["demand"]
    )


def test_a_changed_definition_starts_afresh_and_keeps_the_old_readings(tmp_path):
    frame = noisy_frame()

    def demand(rows, unit):
        traces = {"demand": {"file": "data.csv", "column": "demand", "unit": unit}}
        workspace = ingested(
            tmp_path, rows, traces=traces, grid=None, devices={"a": load("demand")}
        )
        return workspace.history.series["demand"].values

    demand(frame[:200], "kW")
    assert demand(frame[200:], "MW") == pytest.approx(1000 * frame["demand"][200:])
    assert demand(frame[200:], "kW") == pytest.approx(frame["demand"])


def test_a_reading_in_place_of_a_filled_gap_is_a_change_though_its_value_is_the_same(tmp_path):
    frame, meter = noisy_frame().assign(kw=8.0), {"file": "data.csv", "column": "kw", "unit": "kW"}
    keys = {"traces": {"demand": meter}, "grid": None, "devices": {"a": load("demand")}}
    one, other = (ingested(tmp_path, x, **keys) for x in (frame.drop(frame.index[100]), frame))
    assert (one.series("demand").values == other.series("demand").values).all()
    assert one.fingerprints.at_gate(DAY, None) != other.fingerprints.at_gate(DAY, None)


def test_a_step_gets_the_rows_of_its_own_run_though_another_has_replaced_them(tmp_path):
    mine, other = ingested(tmp_path, None), ingested(tmp_path, None, lookahead_hours=1)
    for workspace in (mine, other):
        list(workspace.input_tables.build(FORECASTS, DAY))
    assert [len(each.input_tables.rows(FORECASTS, DAY)) for each in (mine, other)] == [
        5 * 48,
        5 * 25,
    ]


def test_stored_inputs_that_are_out_of_date_are_not_used(tmp_path):
    frame = noisy_frame()
    workspace = ingested(tmp_path, frame)
    list(workspace.input_tables.build(FORECASTS, DAY))
    frame.loc[f"{DAY} 00:00Z", "demand"] += 1
    assert ingested(tmp_path, frame).input_tables.rows(FORECASTS, DAY).num_rows == 5 * 48
    frame.loc[frame.index[5], "demand"] += 1
    with pytest.raises(InputError, match="forecasts of 2025-06-02 are older than"):
        ingested(tmp_path, frame).input_tables.rows(FORECASTS, DAY)
    finer = Workspace(load_site(write_site(tmp_path, frame, step_minutes=30)), workspace.store)
    with pytest.raises(InputError, match="is not stored as it is now declared"):
        finer.series("demand")
