"""Small sites beside the real data, each with a plan whose answer is known."""

import json

import pytest

from tests.files import gridwright, table


@pytest.fixture
def planned(real_data, tmp_path, capsys):
    """Plan a case into `tmp_path`, and return what is expected of it."""

    def run(name):
        folder = real_data / "faults"
        case = json.loads((folder / "expected.json").read_text())[f"{name}/site.yaml"]
        options = "--day", case["day"], "--method", case["method"], "--out", tmp_path
        assert gridwright(capsys, "plan", folder / name, *options).status == 0
        return case

    return run


def test_a_car_that_charged_until_the_gate_is_not_in_tomorrows_load(planned, tmp_path):
    case = planned("spike-at-gate-a")
    (cost,) = table(tmp_path, "plans")["cost"]
    assert cost == pytest.approx(case["cost"], abs=case["tolerance"])


def test_on_a_flat_price_a_car_charges_in_the_earliest_slots(planned, tmp_path):
    case = planned("car-charges-last-a")
    assert table(tmp_path, "plans")["cost"].tolist() == pytest.approx([case["cost"]])
    # 21 kWh at 7 kW.
    power_kw = table(tmp_path, "schedule", device="car")["power_kw"]
    assert power_kw[:8].tolist() == pytest.approx([-7] * 3 + [0] * 5, abs=1e-6)
