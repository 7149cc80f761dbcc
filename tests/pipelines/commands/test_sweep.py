"""`sweep`, on sites whose costs can be worked out by hand."""

import pickle

import pandas as pd
import pytest

from gridwright_assets.config.site_file import load_site
from gridwright_assets.runs.sweep.settings import parse_settings
from gridwright_assets.runs.sweep.variants import variants_of
from tests.files import gridwright, noisy_frame, stored_bytes, write_site
from tests.sites import DAY, ONE_DAY

GRID = {"import_limit_kw": 100, "day_ahead_price": 0.2}
DEVICES = {
    "hall": {"type": "load", "power_kw": 10},
    "chp": {"type": "generator", "max_kw": 4, "cost_per_kwh": 0.1},
}


def sweep(capsys, site, *settings, methods="forecast", day=DAY):
    options = [word for each in settings for word in ("--set", each)]
    options += ["--methods", methods] if methods else []
    out = site.parent / "out"
    return gridwright(capsys, "sweep", site, *options, "--from", day, "--to", day, "--out", out)


def written(site):
    (path,) = site.parent.glob("out/sweep/mill/*/*.csv")
    return pd.read_csv(path)


def test_a_grid_gives_each_variants_cost_and_the_step_from_the_value_before(tmp_path, capsys):
    site = write_site(tmp_path, traces={}, grid=GRID, devices=DEVICES, currency="=<b>")
    done = sweep(capsys, site, "methods.robust.risk=0.1,1e-3", "devices.chp.count=1,2")
    rows = written(site)
    # Each unit makes 4 kW for 0.1 a kWh less than the grid.
    assert rows["cost"].tolist() == pytest.approx([48 - 9.6, 48 - 19.2] * 2)
    assert rows["step"].tolist() == pytest.approx([float("nan"), -9.6] * 2, nan_ok=True)
    assert rows["methods.robust.risk"].tolist() == [0.1, 0.1, 0.001, 0.001]
    assert "1e-3 2 forecast 28.80 -9.60" in " ".join(done.out.split())
    assert "`methods.robust.risk` changed nothing" in done.out
    assert ("add --methods robust" in done.err, "count` changed" in done.out) == (True, False)
    (page,) = tmp_path.glob("out/sweep/mill/*/*.html")
    assert (page.read_text().count("<polyline"), "=<b>" in page.read_text()) == (2, False)
    assert [each.name for each in (tmp_path / "out").iterdir()] == ["sweep"]

    before = stored_bytes(tmp_path / "out")
    sweep(capsys, site, "devices.chp.count=2", "methods.robust.risk=0.001")
    assert stored_bytes(tmp_path / "out") == before


def test_a_smaller_risk_costs_more_to_buy_and_is_shown_beside_its_outcome(tmp_path, capsys):
    site = write_site(tmp_path, methods={"robust": {"margin": "bought"}})
    sweep(capsys, site, "methods.robust.risk=0.4,0.001", methods=None)
    rows = written(site)
    assert rows["power_risk"].tolist() == [0.4, 0.001]
    assert rows["power_exceeded"][0] > rows["power_exceeded"][1]
    assert (
        rows["power_exceeded_low"][0] < rows["power_exceeded"][0] < rows["power_exceeded_high"][0]
    )
    assert rows["step"][1] > 0


def test_variants_get_the_history_that_only_the_store_has_and_leave_it_alone(tmp_path, capsys):
    frame = noisy_frame()
    keys = {
        "traces": {"demand": {"file": "data.csv", "column": "demand", "unit": "kW"}},
        "grid": GRID | {"import_limit_kw": 10_000},
        "devices": {"hall": {"type": "load", "power_kw": "demand"}},
    }
    site, out = write_site(tmp_path, frame, **keys), tmp_path / "out"
    gridwright(capsys, "plan", site, "--day", DAY, "--method", "passive", "--out", out)
    write_site(tmp_path, frame.loc[str(DAY + 2 * ONE_DAY) :], **keys)
    before = stored_bytes(out)
    sweep(capsys, site, "traces.demand.scale=1,2", methods="passive")
    cost = 0.2 * frame.loc[str(DAY), "demand"].sum()
    assert written(site)["cost"].tolist() == pytest.approx([cost, 2 * cost])
    assert {p: b for p, b in stored_bytes(out).items() if out / "sweep" not in p.parents} == before


def test_a_key_reaches_into_lists_and_dotted_names_and_past_no_alias(tmp_path):
    trips = [{"leave": "07:00", "back": "16:00", "energy_kwh": 9}]
    car = {"type": "ev", "capacity_kwh": 50, "charge_kw": 7, "trips": trips}
    path = write_site(tmp_path, traces={}, grid=GRID, devices={"no. 1": car, "van": car})
    assert "*id" in path.read_text()
    settings = parse_settings(["devices.no. 1.trips.0.leave=06:30, '08:00'"])
    variants = pickle.loads(pickle.dumps(variants_of(load_site(path), settings)))
    leaving = [[str(d.trips[0].leave) for d in v.site_file.site.devices.values()] for v in variants]
    assert leaving == [["06:30:00", "07:00:00"], ["08:00:00", "07:00:00"]]


def test_null_removes_a_device(tmp_path):
    base = load_site(write_site(tmp_path, traces={}, grid=GRID, devices=DEVICES))
    variants = variants_of(base, parse_settings(["devices.chp=null,{type: pv, power_kw: 1}"]))
    types = [[device.type for device in each.site_file.site.devices.values()] for each in variants]
    assert types == [["load"], ["load", "pv"]]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["devices.chp.count"], "write it like"),
        (["devices.chp.count=1,,2"], "--set devices.chp.count=1,,2: is not valid YAML"),
        (["devices.chp.count=1,1.0"], "has 1.0 twice"),
        (["devices.chp.cuont=1,2"], "did you mean 'count'?"),
        (["devices.chpp.count=1,2"], "has none named 'chpp'; did you mean 'chp'?"),
        (["methods.robst.risk=0.1"], "did you mean 'robust'?"),
        (["gate=09:00,10:00", "devices.chp.count=1,-2"], "error: --set devices.chp.count=-2: "),
        (["devices.chp.max_kw.high=1"], "devices.chp.max_kw: holds one value"),
        (["grid=null", "grid.import_limit_kw=1"], "overlaps --set grid"),
        (["method=passive,gredy"], "--set method=gredy: 'gredy' is not a method"),
        (["traces.demand.column=demand,absent"], "(with --set traces.demand.column=absent)"),
        (["name=a,b"], "changes no result"),
    ],
)
def test_a_bad_variant_is_refused_before_any_is_run(tmp_path, capsys, settings, message):
    traces = {"demand": {"file": "data.csv", "column": "demand", "unit": "kW"}}
    site = write_site(tmp_path, traces=traces, grid=GRID, devices=DEVICES)
    done = sweep(capsys, site, *settings, methods=None)
    assert (done.status, (tmp_path / "out").exists()) == (2, False)
    assert message in done.err
