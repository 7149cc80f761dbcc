"""`plan --state` with overrides: re-plans against the issued bid, and their settlement."""

import datetime as dt
import json

import pytest

from gridwright_assets.store.issues import IssuedPlans
from gridwright_assets.store.parquet import Store
from gridwright_assets.store.standing_overrides import write_standing_overrides
from gridwright_solvers.operation import replanning
from gridwright_solvers.site.overrides import Override, OverrideKey, Overrides
from tests.files import gridwright, table, write_site
from tests.sites import DAY, ONE_DAY, boiler, generator, heat_load

UNIT = generator(800, cost_per_kwh=0.06, heat_ratio=1.15)
BOTH_HOUR = 1600 * (0.06 - 0.10) + (2000 - 1600 * 1.15) * 0.03
ONE_HOUR = 800 * (0.06 - 0.10) + (2000 - 800 * 1.15) * 0.03
LOST_HOUR = ONE_HOUR + 800 * 0.30
"""With 1,600 kW sold and one unit left, 800 kW are bought back at a premium."""


class Plant:
    """Two CHP units that sell all their power, a heat load of 2,000 kW, and a boiler."""

    def __init__(self, folder, capsys):
        self.folder, self.out, self.capsys = folder, folder / "out", capsys
        self.write({"chp": UNIT | {"count": 2}})

    def write(self, units, **top):
        grid = {"day_ahead_price": 0.1, "shortfall_premium_per_kwh": 0.3, "export_limit_kw": 2000}
        devices = {"heat": heat_load(2000), "boiler": boiler(0.03, 2000), **units}
        keys = {"method": "forecast", "traces": {}, "grid": grid, "devices": devices}
        self.site = write_site(self.folder, **keys | top)

    def plan(self, time=None, day=DAY, *more, status=0, **devices):
        if time or devices:
            (state := self.folder / "state.json").write_text(
                json.dumps({"time": time, "devices": devices})
            )
            more = (*more, "--state", state)
        done = gridwright(self.capsys, "plan", self.site, "--day", day, "--out", self.out, *more)
        assert done.status == status, done.err
        return done.out + done.err

    def bids_csv(self, day=DAY):
        return (self.out / f"csv/mill/forecast/{day}/bids.csv").read_bytes()

    def power_kw(self, name, day=DAY):
        return table(self.out, name, device="chp", day=day)["power_kw"].tolist()

    def bills(self):
        return (
            table(self.out, "issued_settlements")
            .astype({"day": str})
            .sort_values("day")["cost"]
            .tolist()
        )


@pytest.fixture
def plant(tmp_path, capsys):
    return Plant(tmp_path, capsys)


@pytest.mark.parametrize(
    ("units", "state"),
    [
        ({"chp": UNIT | {"count": 2}}, {"chp": {"available": 1}}),
        ({"chp": UNIT | {"count": 2}}, {"chp": {"units_on": 1, "available": False}}),
        ({"chp": UNIT, "other": UNIT}, {"other": {"available": False, "power_kw": "unavailable"}}),
    ],
    ids=["a count", "units_on", "two devices"],
)
def test_a_lost_unit_is_not_restarted_and_its_sold_energy_is_bought_back(plant, units, state):
    plant.write(units)
    plant.plan()
    placed = plant.bids_csv()
    said = plant.plan(f"{DAY}T08:00", **state)
    assert "estimated cost 3,846.40" in said
    assert "against the bid of issue 1" in said
    assert plant.bids_csv() == placed
    assert table(plant.out, "bids")["position_kw"].tolist() == pytest.approx([-1600] * 24)
    assert table(plant.out, "issued_bids")["position_kw"].tolist() == pytest.approx([-1600] * 48)
    assert table(plant.out, "schedule", device="grid")["power_kw"].tolist() == pytest.approx(
        [-800] * 16
    )
    (row,) = table(plant.out, "replans").to_dict("records")
    assert (row["source"], row["cost"]) == ("state", pytest.approx(3846.40))
    bill = pytest.approx([8 * BOTH_HOUR + 3846.40])
    assert (plant.bills(), table(plant.out, "settlements")["cost"].tolist()) == (bill, bill)


def test_replans_follow_one_another_and_a_repeat_adds_no_issue(plant):
    plant.plan()
    plant.plan(f"{DAY}T08:20", chp={"available": 1})
    assert "chp has 1 unit available" in plant.plan(f"{DAY}T10:00")
    assert "issue 4 of" in plant.plan(f"{DAY}T12:00", chp={"available": True})
    assert "issue 4 of" in plant.plan(f"{DAY}T12:00", chp={"available": True})
    assert "issue 4 of" in plant.plan()
    assert "cannot be planned from its start" in plant.plan(chp={"units_on": 0}, status=2)
    assert plant.power_kw("dispatch") == pytest.approx([1600] * 8 + [800] * 4 + [1600] * 12)
    assert plant.bills() == pytest.approx([20 * BOTH_HOUR + 4 * LOST_HOUR])
    assert gridwright(plant.capsys, "report", plant.site, "--out", plant.out).status == 0


def test_an_outage_that_reaches_into_tomorrow_binds_its_plan(plant):
    plant.plan()
    plant.plan(f"{DAY}T08:00", chp={"available": 1, "until": "06:00"})
    plant.plan(day=DAY + ONE_DAY)
    assert plant.power_kw("schedule", DAY + ONE_DAY) == pytest.approx([800] * 6 + [1600] * 18)
    assert plant.bills()[1] == pytest.approx(6 * ONE_HOUR + 18 * BOTH_HOUR)


def test_an_outage_that_control_was_told_of_binds_the_plan(plant):
    start = dt.datetime.combine(DAY - ONE_DAY, dt.time(9), dt.UTC)
    event = Override("chp", OverrideKey.AVAILABLE, 0.0, start, start + dt.timedelta(hours=18))
    write_standing_overrides(Store(plant.out), "mill", Overrides((event,)))
    plant.plan()
    assert plant.power_kw("schedule") == pytest.approx([0] * 3 + [1600] * 21)


@pytest.mark.parametrize(
    ("clock", "remark", "hour"),
    [("10:00", "replaces the bid of issue 1", ONE_HOUR), ("15:00", "keeps the bid", LOST_HOUR)],
)
def test_a_state_of_the_day_before_changes_the_bid_only_up_to_the_gate(plant, clock, remark, hour):
    plant.plan()
    assert remark in plant.plan(f"{DAY - ONE_DAY}T{clock}", chp={"available": 1})
    assert "issue 2 of" in plant.plan(f"{DAY - ONE_DAY}T{clock}", chp={"available": 1})
    assert plant.bills() == pytest.approx([24 * hour])
    first = table(plant.out, "issued_bids").query("issue == 1")
    assert first["position_kw"].tolist() == pytest.approx([-1600] * 24)


def test_a_day_that_is_running_keeps_the_bid_that_was_made_before_it(plant):
    now = dt.datetime.now(dt.UTC)
    # In this zone it is about noon, so the day does not end during the test.
    plant.write({"chp": UNIT | {"count": 2}}, timezone=f"Etc/GMT{now.hour - 12:+d}")
    plant.plan(day=(today := now.date()))
    issues = IssuedPlans(Store(plant.out), "mill", "forecast")
    stamp = issues.stamp(first := issues.numbered(1), today)
    issues.issue(issues.plan(first, today), stamp._replace(issued_at=now - ONE_DAY))
    placed = plant.bids_csv(today)
    said = plant.plan(day=today, chp={"available": 1})
    assert "keeps the bid of issue 2" in said
    assert f"{24 * LOST_HOUR:,.2f}" in said
    assert plant.bids_csv(today) == placed


def test_without_an_issued_plan_there_is_no_position(plant):
    said = plant.plan(f"{DAY}T08:00", chp={"available": 1})
    assert "estimated cost 6.40" in said
    assert "No bid had been issued" in said


def test_another_method_replans_against_the_same_bid(plant):
    plant.plan()
    assert "cost 3,846.40" in plant.plan(
        f"{DAY}T08:00", DAY, "--method", "auto", chp={"available": 1}
    )


def test_a_stopped_unit_that_is_restarted_is_remarked_on(plant):
    plant.plan()
    assert "add available: 1" in plant.plan(f"{DAY}T08:00", chp={"units_on": 1})


def test_a_failed_replan_leaves_the_plan_in_force_and_the_unit_lost(plant, monkeypatch):
    plant.plan()
    monkeypatch.setattr(replanning, "plan_request", lambda *given: 1 / 0)
    assert "Issue 1 stays in force" in plant.plan(f"{DAY}T08:00", chp={"available": 1}, status=3)
    assert table(plant.out, "replans")["status"].tolist() == ["failed"]
    assert plant.bills() == pytest.approx([8 * BOTH_HOUR + 3846.40])


def test_scheduled_replans_in_a_settlement_keep_the_unit_lost(plant):
    plant.write({"chp": UNIT | {"count": 2}}, replan_minutes=360)
    plant.plan()
    plant.plan(f"{DAY}T08:00", chp={"available": 1})
    assert plant.bills() == pytest.approx([8 * BOTH_HOUR + 3846.40])
