"""What the days after the planned one mean for reruns, warnings and sweeps."""

import numpy as np
import pandas as pd
import pytest

from tests.files import gridwright, noisy_frame, table, write_site
from tests.sites import DAY, ONE_DAY, battery, load

PRICE = {"file": "data.csv", "column": "price", "unit": "EUR/kWh", "ahead": True}
DEMAND = {
    "demand": {"file": "data.csv", "column": "demand", "unit": "kW", "forecast": "own"},
    "own": {"file": "data.csv", "column": "own", "unit": "kW"},
}


def priced_site(folder, *prices, capacity_kwh=100, **top):
    """A load of 10 kW and an empty battery. There is one price for each day from `DAY` on."""
    times = pd.date_range(DAY, periods=24 * len(prices), freq="h", tz="UTC", name="time")
    return write_site(
        folder,
        pd.DataFrame({"price": np.repeat(prices, 24)}, times),
        traces={"price": PRICE},
        grid={"day_ahead_price": "price", "export_limit_kw": 0},
        devices={"a": load(10), "b": battery(capacity_kwh, initial_kwh=0, wear_per_kwh=0.001)},
        **top,
    )


def backtest(capsys, site, method):
    """The cost of `DAY`, and when its plan was stored."""
    out, days = site.parent / "out", ("--from", DAY, "--to", DAY)
    done = gridwright(capsys, "backtest", site, *days, "--methods", method, "--out", out)
    assert done.status == 0, done.err
    (path,) = out.glob("plans/**/*.parquet")
    return table(out, "settlements")["cost"].item(), path.stat().st_mtime_ns


def test_each_edit_of_the_lookahead_redoes_the_day(tmp_path, capsys):
    costs, times = [], set()
    for hours in (None, 0, 24, None):
        keys = {} if hours is None else {"lookahead_hours": hours}
        cost, time = backtest(capsys, priced_site(tmp_path, 0.1, 0.3, **keys), "forecast")
        costs.append(cost)
        times.add(time)
    # The load takes 240 kWh. A plan that sees the dearer day also buys 100 kWh for that.
    assert (costs, len(times)) == (pytest.approx([34, 24, 34, 34]), 4)


def test_hindsight_is_redone_for_the_last_day_that_it_reads_and_for_none_later(tmp_path, capsys):
    def run(*prices):
        return backtest(capsys, priced_site(tmp_path, *prices, capacity_kwh=300), "hindsight")

    # The battery lasts into a second day, so two days are read beyond the usual two.
    first = run(0.1, 0.2, 0.05, 0.05, 0.05)
    assert run(0.1, 0.2, 0.05, 0.05, 0.9, 0.9) == first
    assert run(0.1, 0.2, 0.05, 0.06, 0.9, 0.9)[1] != first[1]
    # It stores the 240 kWh of the second day, and then as much as fits for the fourth.
    assert first[0] == pytest.approx(24 + 24)
    assert run(0.1, 0.2, 0.2, 0.9)[0] == pytest.approx(24 + 30)


def test_hindsight_is_redone_once_the_days_after_it_arrive(tmp_path, capsys):
    assert backtest(capsys, priced_site(tmp_path, 0.2, 0.1), "hindsight")[0] == pytest.approx(48)
    site = priced_site(tmp_path, 0.2, 0.1, 0.1)
    before = next(tmp_path.glob("out/plans/**/*.parquet")).stat().st_mtime_ns
    assert backtest(capsys, site, "hindsight")[1] != before


@pytest.mark.parametrize(("keys", "warned"), [({}, False), ({"lookahead_hours": 24}, True)])
def test_only_a_stated_lookahead_is_missed_when_the_data_ends_at_midnight(
    tmp_path, capsys, keys, warned
):
    # With no past readings, nothing can stand in for the user's own forecast of the next day.
    frame = noisy_frame().loc[str(DAY)].eval("own = demand")
    devices, out = {"a": load("demand")}, tmp_path / "out"
    site = write_site(tmp_path, frame, traces=DEMAND, grid={}, devices=devices, **keys)
    done = gridwright(capsys, "plan", site, "--day", DAY, "--method", "forecast", "--out", out)
    assert (done.status, "ends 24 slots early" in done.err, bool(done.err)) == (0, warned, warned)


@pytest.mark.parametrize("method", ["forecast", "robust", "stochastic", "adaptive"])
def test_the_default_horizon_adds_no_warning_to_a_plan_at_the_gate(tmp_path, capsys, method):
    """Readings end at the gate, and what is published ahead ends with the planned day."""
    frame = noisy_frame()[: str(DAY)].eval("own = heating + 20")
    frame.loc[f"{DAY - ONE_DAY} 11:00Z" :, "demand"] = np.nan
    traces = DEMAND | {"price": PRICE | {"column": "day_ahead"}}
    keys = {"traces": traces, "grid": {"day_ahead_price": "price"}, "method": method}
    keys["devices"] = {"a": load("demand"), "b": battery(100, 20)}

    def plan(name, **more):
        site, out = write_site(tmp_path, frame, **keys, **more), tmp_path / name
        done = gridwright(capsys, "plan", site, "--day", DAY, "--out", out)
        assert (done.status, table(out, "plans")["late_traces"].tolist()) == (0, [""])
        return done.err, len(table(out, "forecasts", trace="price"))

    warnings, slots = plan("one day", lookahead_hours=0)
    assert (slots, plan("default")) == (24, (warnings, 48))


def test_a_sweep_compares_the_default_horizon_with_stated_ones(tmp_path, capsys):
    site, out = priced_site(tmp_path, 0.1, 0.3), tmp_path / "out"
    options = "--set", "lookahead_hours=0,4,null", "--methods", "forecast", "--out", out
    done = gridwright(capsys, "sweep", site, "--from", DAY, "--to", DAY, *options)
    assert done.status == 0, done.err
    folders = sorted(out.glob("sweep/mill/*/lookahead_hours*/"))
    # Beside the 240 kWh of the load, it buys what it sees the dearer day use, up to 100 kWh.
    bills = [table(each, "settlements")["cost"].item() for each in folders]
    assert bills == pytest.approx([24, 28, 34])
