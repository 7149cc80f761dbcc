"""`gridwright.load`: a frame is read by the keys of its traces, or refused."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import gridwright as gw

HOURS = pd.date_range("2025-03-01", periods=72, freq="h", tz="UTC")
pytestmark = pytest.mark.filterwarnings("error::gridwright.SiteWarning")


def shop(demand=None, price=None, **top):
    return {
        "name": "shop",
        "timezone": "UTC",
        "traces": {"demand": demand or {}, "price": price or {}},
        "grid": {"day_ahead_price": "price"},
        "devices": {"fridges": {"type": "load", "power_kw": "demand"}},
    } | top


def frame(times=HOURS, **columns):
    wave = np.arange(len(times)) % 4
    return pd.DataFrame({"demand": 10.0 + wave, "price": 0.1 + wave / 100} | columns, times)


@pytest.mark.filterwarnings("ignore:.*stuck")
def test_watts_at_a_price_per_mwh_cost_what_they_should():
    keys = shop({"unit": "W"}, {"unit": "EUR/MWh"})
    site = gw.load(keys, data=frame(demand=1000, price=100))
    assert gw.plan(site, "2025-03-03", "hindsight").cost == pytest.approx(2.40)


@pytest.mark.parametrize("currency", [None, "EUR", "JPY", "$"])
def test_a_column_with_no_unit_is_in_kw_or_money_per_kwh(currency):
    site = gw.load(shop(currency=currency), data=frame(demand=frame()["demand"] + 0.125))
    assert site.data.iloc[1].to_dict() == pytest.approx({"demand": 11.125, "price": 0.11})


@pytest.mark.parametrize(
    ("keys", "label", "kw"),
    [
        ({"scale": -2}, "demand", -20),
        ({"unit": "MW"}, "demand", 10_000),
        ({"column": "load_w"}, "load_w", 0.01),
        ({"column": "Load (MW)", "scale": 0.5}, "Load (MW)", 5000),
        ({"column": 7}, 7, 10),
    ],
)
def test_a_unit_or_a_scale_is_applied(keys, label, kw):
    site = gw.load(shop(keys), data=frame().rename(columns={"demand": label}))
    assert site.data["demand"].iloc[0] == pytest.approx(kw)


def test_a_column_of_units_is_obeyed():
    data = {"demand": frame().assign(Units="W"), "price": frame()}
    assert gw.load(shop(), data=data).data["demand"].iloc[0] == pytest.approx(0.01)


def test_quarter_hours_of_energy_beside_hourly_prices_become_hourly_means():
    quarters = pd.date_range(HOURS[0], periods=4 * 72, freq="15min")
    data = frame(quarters).assign(price=frame()["price"])
    site = gw.load(shop({"unit": "kWh"}), data=data)
    assert site.data.iloc[1].to_dict() == pytest.approx(
        {"demand": 10 + 11 + 12 + 13, "price": 0.11}
    )


def test_each_trace_can_have_its_own_frame_or_series():
    meter = pd.DataFrame({"ends": HOURS, "demand": np.arange(72.0), "phase": "a"})
    meter = pd.concat([meter, meter.assign(demand=-1.0, phase="b")])
    keys = shop({"stamp": "end", "where": {"phase": "a"}, "unit": "kW"})
    site = gw.load(keys, data={"demand": meter, "price": frame()["price"].rename(None)})
    assert site.data.loc[HOURS[5]].to_dict() == pytest.approx({"demand": 6, "price": 0.11})


def test_times_keep_their_instant_and_a_stated_zone_places_naive_ones():
    noon = pd.Timestamp("2025-03-02 12:00", tz="Europe/Paris")
    data = frame(demand=np.arange(72.0))
    site = gw.load(shop(timezone="Europe/Paris"), data=data.tz_convert("Asia/Kolkata")[::-1])
    assert (site.data.loc[noon, "demand"], str(site.data.index.tz)) == (24 + 11, "Europe/Paris")
    zoned = {"timezone": "America/New_York"}
    site = gw.load(shop(zoned, zoned, timezone="Europe/Paris"), data=data.tz_localize(None))
    assert site.data.loc[noon, "demand"] == 24 + 6


def test_the_hour_that_a_clock_change_repeats_is_kept_twice():
    times = pd.date_range("2024-10-26", periods=73, freq="h", tz="Europe/Berlin")
    site = gw.load(shop(timezone="Europe/Berlin"), data=frame(times, demand=np.arange(73.0)))
    assert site.data.loc["2024-10-27", "demand"].tolist() == pytest.approx(range(24, 49))


def test_a_short_gap_is_bridged_and_a_long_one_stays_missing():
    data = frame(demand=np.arange(72.0)).drop(HOURS[[5, *range(30, 40)]])
    demand = gw.load(shop(), data=data).data["demand"]
    assert demand[HOURS[5]] == pytest.approx(5)
    assert list(demand.index[demand.isna()]) == list(HOURS[30:40])


@pytest.mark.parametrize(
    ("keys", "data", "message"),
    [
        (shop(), frame().tz_localize(None), "traces.demand: the frame's times have no time zone"),
        (shop(), frame().reset_index(drop=True), "no columns of type datetime"),
        (shop(), frame().rename(columns={"price": "prices"}), "did you mean 'prices'"),
        (shop(), frame()[:0], "the frame is empty"),
        (shop(), frame()[["demand", "demand", "price"]], "2 columns named 'demand'"),
        (shop(), pd.concat([frame(), frame(demand=5.0)]), "different readings for the same time"),
        (shop(), frame(HOURS.insert(3, pd.NaT)), "NaT"),
        (shop(), frame(demand=np.inf), "traces.demand"),
        (shop(), {"demnd": frame()}, "did you mean 'demand'"),
        (shop(), {"demand": [1, 2]}, "needs a pandas DataFrame, but got list"),
        (shop(), None, r"(?s)demand.file: is required.*load\(data="),
        (shop({"unit": "m/s"}), frame(), "the site uses the trace as a power"),
        (shop(price={"unit": "USD/MWh"}, currency="EUR"), frame(), "the site's currency is EUR"),
        (shop({"file": "a.csv", "column": "kw"}), frame(), "traces.demand is read from a.csv"),
        (shop(gird={}), frame(), "site: gird: .*did you mean 'grid'"),
    ],
)
def test_data_that_could_be_misread_is_refused(keys, data, message):
    with pytest.raises(gw.InputError, match=message):
        gw.load(keys, data=data)


def test_a_site_keeps_the_data_as_it_was_loaded():
    site = gw.load(shop(), data=(data := frame()))
    data["demand"] = site.data["demand"] = 0.0
    daily = 6 * (10 * 0.10 + 11 * 0.11 + 12 * 0.12 + 13 * 0.13)
    assert gw.plan(site, "2025-03-03", "hindsight").cost == pytest.approx(daily)


def test_a_warning_points_at_the_callers_line_and_is_given_once():
    keys = shop()
    keys["devices"]["roof"] = {"type": "pv", "power_kw": 1}
    with pytest.warns(gw.SiteWarning, match="export_limit_kw: is not stated") as caught:
        site = gw.load(keys, data=frame())
    assert [each.filename for each in caught] == [__file__]
    assert gw.plan(site, "2025-03-03", "hindsight").warnings == site.warnings


def test_a_site_shows_its_traces():
    site = gw.load(shop(price={"unit": "EUR/MWh"}, currency="EUR"), data=frame())
    assert repr(site) == "<Site shop: 1 device, 2 traces, 60 min, UTC>"
    assert "EUR/kWh from EUR/MWh" in site._repr_html_()


def test_the_import_is_light_and_only_definitions_needs_dagster():
    program = """
import sys, gridwright as gw
heavy = lambda: sorted({"dagster", "matplotlib", "pandas", "pyomo"} & set(sys.modules))
print(heavy(), end=" ")
gw.load, gw.plan, gw.backtest
print("dagster" in heavy(), "matplotlib" in heavy())
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "[] False False\n", done.stderr
