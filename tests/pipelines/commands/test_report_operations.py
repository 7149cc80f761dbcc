"""The report's view of real days, on sites whose costs can be worked out by hand."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.files import gridwright, stored_bytes, table, write_site
from tests.formats.story import ARCHIVE, PENDING, SETTLED, unpack
from tests.pipelines.commands.test_replan_from_state import BOTH_HOUR, LOST_HOUR, Plant
from tests.pipelines.commands.test_report import Page
from tests.pipelines.today import LiveSite
from tests.sites import DAY, ONE_DAY, battery, load


def run(capsys, command, site, *options):
    done = gridwright(capsys, command, site, *options, "--out", site.parent / "out")
    assert done.status == 0, done.err
    return done.out


def report(capsys, site, *options):
    run(capsys, "report", site, *options)
    (path,) = site.parent.glob("out/report/*.html")
    return Page(path)


def shifting_site(folder, night_price=0.1):
    """20 kW at 0.1 before noon and 0.2 after, so a day costs 72, or 66 with 60 kWh moved."""
    times = pd.date_range(DAY - 9 * ONE_DAY, DAY + 9 * ONE_DAY, freq="h", tz="UTC", name="time")
    return write_site(
        folder,
        pd.DataFrame({"price": np.where(times.hour < 12, night_price, 0.2)}, times),
        method="forecast",
        lookahead_hours=0,
        traces={"price": {"file": "data.csv", "column": "price", "unit": "EUR/kWh"}},
        grid={"import_limit_kw": 100, "day_ahead_price": "price"},
        devices={"hall": load(20), "battery": battery(60, 20, initial_kwh=0, final_kwh=0)},
    )


def test_savings_need_no_backtest_and_no_backtest_changes_a_real_cost(tmp_path, capsys):
    site = shifting_site(tmp_path)
    for offset in (0, 1, 3):
        run(capsys, "plan", site, "--day", DAY + offset * ONE_DAY)
    before = stored_bytes(tmp_path / "out")
    real = [
        "3 issued days settled at 198.00 EUR, against 198.00 EUR planned.",
        f"{DAY} forecast 66.00 66.00 +0.00 6.00",
        "greedy simulated 216.00 216.00 18.00 8.3 %",
    ]
    text = report(capsys, site).text
    assert [each for each in real if each not in text] == []
    assert ("Simulated" in text, stored_bytes(tmp_path / "out") == before) == (False, True)
    assert "1 issued day settled at 66.00 EUR" in run(capsys, "report", site, "--to", DAY)

    site.write_text(site.read_text().replace("power_kw: 20", "power_kw: 30"))
    run(capsys, "backtest", site, "--from", DAY, "--to", DAY, "--methods", "forecast,greedy")
    page = report(capsys, site)
    assert [each for each in real if each not in page.text] == []
    assert "had an issued plan, and really settled at 66.00 EUR" in page.text
    notes = {name: shown["note"] for name, shown in page.day(str(DAY))["methods"].items()}
    assert "settled at 66.00 EUR" in notes["as issued"]
    assert re.match(
        "Simulated.*settled at 102.00.*really issued settled at 66.00", notes["forecast"]
    )


def test_a_baseline_is_not_replayed_on_data_that_changed_after_the_settlement(tmp_path, capsys):
    run(capsys, "plan", shifting_site(tmp_path), "--day", DAY)
    site = shifting_site(tmp_path, night_price=0.15)
    run(capsys, "backtest", site, "--from", DAY, "--to", DAY, "--methods", "greedy")
    text = report(capsys, site).text
    assert f"Savings leave out 1 day, first {DAY}: the data has changed" in text
    assert ("settled at 66.00 EUR" in text, "Savings to date" in text) == (True, False)


def test_tomorrows_plan_is_shown_with_its_band_before_anything_is_settled(tmp_path, capsys):
    farm = LiveSite(tmp_path, currency="EUR")
    times = pd.date_range(farm.at(-30), farm.at(0, hour=9), freq="h", inclusive="left")
    demand_kw = np.random.default_rng(0).uniform(90, 110, len(times))
    farm.drop("a.csv", times[0], farm.at(0, hour=9), demand_kw)
    run(capsys, "plan", farm.path)
    page = report(capsys, farm.path)
    assert f"Tomorrow's plan, {farm.tomorrow}" in page.text
    assert "No day is settled yet." in page.text
    bids_kw = table(tmp_path / "out", "issued_bids")["position_kw"]
    assert " ".join(f"{hour:02}:00 {kw:.1f}" for hour, kw in enumerate(bids_kw)) in page.text
    assert page.day(str(farm.tomorrow))["methods"]["as issued"]["replayed"] is None

    # The middle 80 % of demand is 16 kW wide, on an axis that is 100 kW high at its tick "100".
    chart = page.source.partition("Load less renewables")[2]
    kw_per_unit = 100 / float(re.search(r'bottom:([\d.]+)%"><span>100<', chart)[1])
    outline = re.search(r'<polygon[^>]*points="([^"]*)', chart)[1].split()
    low, high = np.split(np.array([float(point.split(",")[1]) for point in outline]), 2)
    assert (low.mean() - high.mean()) * kw_per_unit == pytest.approx(16, abs=2.5)


def test_a_day_shows_its_replans_and_overrides(tmp_path, capsys):
    plant = Plant(tmp_path, capsys)
    plant.plan()
    plant.plan(f"{DAY}T08:00", chp={"available": 1})
    text = report(capsys, plant.site).text
    assert f"forecast {24 * BOTH_HOUR:,.2f} {8 * BOTH_HOUR + 16 * LOST_HOUR:,.2f}" in text
    assert "chp has 1 unit available until further notice. 1 re-plan 08:00, by state" in text
    assert f"planned cost from 08:00 on is {16 * LOST_HOUR:,.2f} EUR" in text


def test_forecasts_and_thresholds_are_held_to_what_was_issued(tmp_path, capsys):
    """Demand has always been 100 kW, and is 130 kW for six hours of the second day."""
    times = pd.date_range(DAY - 20 * ONE_DAY, DAY + 3 * ONE_DAY, freq="h", tz="UTC", name="time")
    frame = pd.DataFrame({"kw": 100.0}, times)
    frame.loc[f"{DAY + ONE_DAY} 12:00" : f"{DAY + ONE_DAY} 17:00", "kw"] = 130
    site = write_site(
        tmp_path,
        frame,
        method="robust",
        methods={"robust": {"risk": 0.05}},
        traces={"demand": {"file": "data.csv", "column": "kw", "unit": "kW"}},
        grid={"import_limit_kw": 500, "day_ahead_price": 0.1},
        devices={"hall": load("demand")},
    )
    for day in (DAY, DAY + ONE_DAY):
        run(capsys, "plan", site, "--day", day)
    site.write_text(site.read_text().replace("0.05", "0.3"))
    page = report(capsys, site)
    assert "robust power, slots 5 % 12.5 %" in page.text
    assert f"6 of 48 {DAY + ONE_DAY} " in page.text
    assert f'data-day="{DAY + ONE_DAY}" data-method="as issued">12.5' in page.source
    assert "demand kW, 2 days 104 3.75 -3.75" in page.text  # 180 kWh over 48 hours.


def test_a_damaged_day_is_named_and_the_others_are_shown(tmp_path, capsys):
    site = shifting_site(tmp_path)
    for day in (DAY, DAY + ONE_DAY):
        run(capsys, "plan", site, "--day", day)
    next(tmp_path.glob(f"out/issued_plans/*/*/day={DAY}/*/*.parquet")).write_text("torn")
    text = report(capsys, site).text
    assert f"{DAY} is left out" in text
    assert "1 issued day settled at 66.00 EUR" in text


def test_the_real_days_of_the_first_release_are_shown(tmp_path, capsys):
    released = Path(__file__).parents[2] / "formats/v1"
    unpack(released / ARCHIVE, tmp_path)
    site = Path(shutil.copy(released / "site.yaml", tmp_path))
    (cost,) = table(tmp_path / "out", "issued_settlements", day=SETTLED)["cost"]
    page = report(capsys, site)
    assert f"1 issued day settled at {cost:,.2f} EUR" in page.text
    assert f"plan, {PENDING}" in page.text
    assert ("<polygon" in page.source, "Savings to date" in page.text) == (True, True)
