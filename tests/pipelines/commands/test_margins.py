"""A plan's margin is shown, with whether it is held or bought."""

import json

import dagster as dg
import numpy as np
import pytest

from gridwright_assets.config.site_file import load_site
from gridwright_assets.report.charts import day_chart
from gridwright_assets.runs.operations import AS_ISSUED
from gridwright_assets.store.parquet import Store
from gridwright_assets.store.results import Results
from tests.files import gridwright, table, write_site
from tests.pipelines.commands.test_report import Page
from tests.sites import DAY, generator, load

SHOP = {
    "traces": {"demand": {"file": "data.csv", "column": "demand", "unit": "kW"}},
    "grid": {"day_ahead_price": 0.1},
    "devices": {"a": load("demand")},
}


@pytest.fixture
def plan(tmp_path, capsys):
    """Plans `DAY`. Returns what is printed, and the margins that Dagster shows."""

    def run(*options, method="robust", **keys):
        site, out = write_site(tmp_path, method=method, **SHOP | keys), tmp_path / "out"
        done = gridwright(capsys, "plan", site, "--day", DAY, "--out", out, *options)
        with dg.DagsterInstance.from_config(str(out / "dagster")) as instance:
            key = dg.AssetKey(["mill", f"{method}_schedule"])
            shown = instance.get_latest_materialization_event(key).asset_materialization.metadata
        return done.out, {label: x.value for label, x in shown.items() if "margin" in label}

    return run


def wanted_kw(out):
    return table(out, "thresholds").eval("threshold_kw - forecast_kw").to_numpy()


def held_kw(out):
    return json.loads(table(out, "plans")["held_margin_kw"].item())["power"]


@pytest.mark.parametrize(
    ("margin", "verb", "band"), [("held", "holds", "held margin"), ("bought", "buys", "margin")]
)
def test_the_terminal_dagster_and_the_report_show_the_threshold_less_the_forecast(
    plan, tmp_path, capsys, margin, verb, band
):
    printed, shown = plan(methods={"robust": {"margin": margin}})
    margin_kw = wanted_kw(out := tmp_path / "out")
    assert shown == {f"power margin {margin}, kW": round(margin_kw.mean(), 3)}
    assert f"It {verb} a mean of {margin_kw.mean():.1f} kW of power" in printed
    lines = [line.split() for line in printed.splitlines()]
    assert f"time bid kW {band} kW".split() in lines
    (first,) = (cells for cells in lines if cells[:1] == ["00:00"])
    assert abs(float(first[-1])) == pytest.approx(margin_kw[0], abs=0.05)

    entry = Results(Store(out), "mill", "robust").entry(DAY)
    chart = day_chart(load_site(tmp_path).site, entry.result.plan.schedule, entry.held_margin_kw)
    assert {text.get_text() for text in chart.axes[0].get_legend().texts} == {"a", "grid", band}

    gridwright(capsys, "report", tmp_path, "--out", out)
    day = Page(out / "report/mill.html").day(str(DAY))
    steps = dict(day["methods"][AS_ISSUED]["planned"]["power_kw"])
    assert set(steps) == {"a", "grid", band}
    drawn_kw = np.cumsum(steps[band]) / 10 ** day["decimals"]["power_kw"]
    assert -drawn_kw == pytest.approx(margin_kw, abs=0.5)


def test_what_the_connection_cannot_deliver_is_not_shown_as_held(plan, tmp_path):
    plan(grid={"day_ahead_price": 0.1, "import_limit_kw": 140})
    rows = table(out := tmp_path / "out", "thresholds")
    assert rows["threshold_kw"].max() > 140 > rows["forecast_kw"].max()
    expected_kw = rows["threshold_kw"].clip(upper=140) - rows["forecast_kw"]
    assert held_kw(out) == pytest.approx(expected_kw.to_numpy(), abs=1e-4)


def test_a_plan_made_during_its_day_shows_the_margin_of_its_own_slots(plan, tmp_path):
    (state := tmp_path / "state.json").write_text(json.dumps({"time": f"{DAY}T18:00Z"}))
    plan("--state", state)
    assert held_kw(tmp_path / "out") == pytest.approx(wanted_kw(tmp_path / "out")[18:])


def test_the_margin_of_a_budget_set_is_its_rise(plan, tmp_path):
    _, shown = plan(method="static")
    rise_kw = table(tmp_path / "out", "uncertainty_sets", subject="load")["rise"][:24]
    assert shown == {"power margin held, kW": round(rise_kw.mean(), 3)}


def test_a_fallback_claims_no_margin(plan):
    units = generator(60, count=4, min_kw=20, quadratic_cost=0.001)
    keys = {"grid": None, "devices": SHOP["devices"] | {"units": units}}
    printed, shown = plan(methods={"robust": {"time_limit_seconds": 1e-9}}, **keys)
    assert ("robust: fallback" in printed, "It holds" in printed, shown) == (True, False, {})
