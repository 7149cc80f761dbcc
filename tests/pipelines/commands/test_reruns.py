"""A rerun makes the days whose inputs changed, those that follow from them, and no others."""

import shutil

import pandas as pd
import pytest

from gridwright_assets.store import fingerprints
from gridwright_pipelines.definitions.event_log import open_instance
from tests.files import gridwright, noisy_frame, table, write_site
from tests.sites import DAY, ONE_DAY

DAYS = [DAY + offset * ONE_DAY for offset in range(4)]


@pytest.fixture
def rerun(tmp_path, capsys):
    """Backtests, and returns the days, counted from 0, that were written to each folder."""

    def run(site, methods="forecast", out=tmp_path / "out"):
        def written():
            return {path: path.stat().st_mtime_ns for path in out.rglob("day=*/*.parquet")}

        before, days = written(), ["--from", DAYS[0], "--to", DAYS[-1]]
        done = gridwright(capsys, "backtest", site, *days, "--methods", methods, "--out", out)
        assert done.status == 0, done.err
        made = {}
        for path, _ in sorted(written().items() - before.items()):
            name, _, *method, day, _ = (x.split("=")[-1] for x in path.relative_to(out).parts)
            made.setdefault(" ".join([name, *method]), []).append(list(map(str, DAYS)).index(day))
        return made

    return run


def test_only_a_changed_setting_of_its_own_or_changed_code_redoes_a_method(
    rerun, tmp_path, monkeypatch
):
    both = "forecast,robust"
    rerun(write_site(tmp_path), both)
    assert rerun(write_site(tmp_path, method="greedy", operation={"retries": 1}), both) == {}
    assert rerun(write_site(tmp_path, methods={"robust": {"risk": 0.01}}), both) == {}
    made = rerun(site := write_site(tmp_path, methods={"robust": {"risk": 0.2}}), both)
    assert made["thresholds"] == made["plans robust"] == [0, 1, 2, 3]
    assert not {"forecasts", "plans forecast"} & set(made)
    monkeypatch.setattr(fingerprints, "code_fingerprint", lambda: "a later release")
    assert rerun(site)["plans forecast"] == [0, 1, 2, 3]


def test_a_correction_redoes_its_day_and_all_after_it(rerun, tmp_path):
    frame, both = noisy_frame(), "forecast,hindsight"
    rerun(write_site(tmp_path, frame), both)
    plan = table(tmp_path / "out", "plans", method="forecast", day=DAYS[1])
    # This is after the gate for the third day, so the fourth is the first to be forecast with it.
    frame.loc[f"{DAYS[1]} 18:00Z", "demand"] += 30
    made = rerun(site := write_site(tmp_path, frame), both)
    # `hindsight` reads the corrected day from the day before.
    assert (made["forecasts"], made["plans hindsight"]) == ([3], [0, 1, 2, 3])
    assert (made["settlements forecast"][0], made["settlements forecast"][-1]) == (1, 3)
    assert table(tmp_path / "out", "plans", method="forecast", day=DAYS[1]).equals(plan)
    rerun(site, both, tmp_path / "afresh")
    for name in ("schedule", "dispatch", "settlements"):
        pd.testing.assert_frame_equal(
            table(tmp_path / "out", name), table(tmp_path / "afresh", name)
        )


def test_the_report_warns_of_a_correction_that_only_one_method_has_met(rerun, tmp_path, capsys):
    def caution():
        gridwright(capsys, "report", tmp_path, "--out", tmp_path / "out")
        page = (tmp_path / "out/report/mill.html").read_text("utf-8")
        return f"different data on 1 day, first on {DAYS[3]}" in page

    frame = noisy_frame()
    rerun(write_site(tmp_path, frame), "passive,greedy")
    frame.loc[f"{DAYS[3]} 18:00Z", "demand"] += 30
    rerun(site := write_site(tmp_path, frame), "passive")
    assert caution()
    rerun(site, "greedy")
    assert not caution()


def test_later_data_redoes_nothing_and_a_lost_or_damaged_file_only_its_day(rerun, tmp_path):
    frame, out = noisy_frame(), tmp_path / "out"
    rerun(write_site(tmp_path, frame))
    site = write_site(tmp_path, pd.concat([frame, frame[-24:].shift(24, freq="h")]))
    assert rerun(site) == {}
    bids = table(out, "bids")
    shutil.rmtree(out / f"bids/site=mill/method=forecast/day={DAYS[1]}")
    (out / f"forecasts/site=mill/day={DAYS[2]}/data.parquet").write_bytes(b"PAR1")
    made = rerun(site)
    assert (made["plans forecast"], made["forecasts"]) == ([1], [2])
    assert table(out, "bids").equals(bids)


def test_a_new_charging_session_redoes_no_day_long_before_it(rerun, tmp_path):
    def site_with(*days):
        rows = [f"{day} 08:00,{day} 16:00,10" for day in days]
        (tmp_path / "car.csv").write_text("\n".join(["plug_in,plug_out,energy_kwh", *rows]))
        car = {"type": "ev", "capacity_kwh": 50, "charge_kw": 5, "sessions": "car.csv"}
        return write_site(tmp_path, traces={}, grid={"day_ahead_price": 0.5}, devices={"car": car})

    rerun(site_with(DAYS[0]))
    # A plan covers two days, and sessions up to a day after them count.
    assert rerun(site_with(DAYS[0], DAYS[3]))["plans forecast"] == [1, 2, 3]
    assert table(tmp_path / "out", "settlements")["cost"].tolist() == pytest.approx([5, 0, 0, 5])


def test_an_unchanged_backtest_starts_no_run_but_prints_the_same(tmp_path, capsys):
    frame, out = noisy_frame().assign(solar=0.0), tmp_path / "out"
    frame.iloc[50, 0] = 1e6

    def backtest(last=DAYS[1], methods="greedy"):
        days = ["--from", DAYS[0], "--to", last, "--methods", methods]
        done = gridwright(capsys, "backtest", write_site(tmp_path, frame), *days, "--out", out)
        warnings = [line for line in done.err.splitlines() if line.startswith("warning")]
        return "Nothing has changed" in done.err, done.out, warnings

    first = backtest()
    assert backtest() == (True, *first[1:])
    assert (first[0], bool(first[2])) == (False, True)
    with open_instance(out / "dagster") as instance:
        assert len(instance.get_runs()) == 1
    # The first day goes on from the day before, once there is one.
    day_before = ["--day", DAYS[0] - ONE_DAY, "--method", "greedy"]
    gridwright(capsys, "plan", tmp_path, *day_before, "--out", out)
    assert not backtest()[0]
    assert not backtest(DAYS[2])[0]
    shutil.rmtree(out / "dagster")
    assert not backtest(DAYS[2])[0]


def test_a_fallback_gets_another_try(rerun, tmp_path):
    site = write_site(tmp_path, methods={"forecast": {"time_limit_seconds": 1e-9}})
    rerun(site)
    assert set(table(tmp_path / "out", "plans")["status"]) == {"fallback"}
    assert rerun(site)["plans forecast"] == [0, 1, 2, 3]
