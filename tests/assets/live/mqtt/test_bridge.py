"""The bridge on a clock that the test sets, with no broker."""

import datetime as dt
import json
import re

import pytest

from gridwright_assets.live.mqtt.bridge import Bridge
from gridwright_assets.live.mqtt.messages import Incoming
from gridwright_assets.live.mqtt.rare_warnings import RareWarnings
from gridwright_solvers.errors import InputError
from tests.live import Plant
from tests.sites import DAY, ONE_DAY, battery, car, generator, load, pv

HOME = {"house": load(1), "battery": battery(100, 4, initial_kwh=50)}
LOAD = {"house.power_kw": {"topic": "load"}}
CHARGE = {"battery.charge_percent": {"topic": "soc"}}


class Rig:
    def __init__(self, plant):
        self.plant, self.warnings = plant, []
        self.now = dt.datetime.combine(DAY, dt.time(12), dt.UTC)

    def of(self, read, devices=HOME, mqtt=(), **top):
        self.plant.of(devices, mqtt={"url": "mqtt://127.0.0.1", "read": read, **dict(mqtt)}, **top)
        return self.start()

    def start(self):
        warn = RareWarnings(self.warnings.append, lambda: self.now)
        self.service = self.plant.service(warn)
        self.bridge = Bridge(self.service, self.service.site.mqtt, warn, lambda: self.now)
        self.sent = self.bridge.connected()
        return self

    def receive(self, topic, payload, retained=False):
        text = payload if isinstance(payload, str) else json.dumps(payload)
        return self.bridge.receive(Incoming(topic, text.encode(), self.now, retained))

    def command(self, **devices):
        self.receive("gridwright/test/command", {"devices": devices})
        return self.answer()

    def answer(self, **payloads):
        """Deliver payloads by topic, and wait for the next answer. Its bodies, by last level."""
        for topic, payload in payloads.items():
            self.receive(topic, payload)
        self.now += dt.timedelta(seconds=self.bridge.seconds_to_wait())
        self.sent += (messages := self.bridge.poll())
        return {each.topic.rpartition("/")[2]: json.loads(each.payload) for each in messages}

    def battery_kw(self, **payloads):
        return self.answer(**payloads)["battery"]["power_kw"]

    @property
    def status(self):
        return [each.body for each in self.sent if each.topic == "gridwright/test/status"][-1]


@pytest.fixture
def rig(tmp_path, capsys):
    return Rig(Plant(tmp_path, capsys))


def test_it_answers_on_the_timer_and_at_each_slot_across_midnight(rig):
    rig.now = rig.now.replace(hour=23, minute=59, second=43)
    rig.of({}, days=[DAY, DAY + ONE_DAY])
    answers = [rig.answer() for _ in range(4)]
    times = [each["battery"]["time"][11:19] for each in answers]
    assert times == ["23:59:45", "23:59:55", "00:00:00", "00:00:10"]
    assert answers[3]["battery"]["valid_until"] == "2025-06-03T00:02:10+00:00"
    assert [set(each) - {"battery"} for each in answers] == [
        {"plan", "status"},
        set(),
        {"plan"},
        set(),
    ]
    assert answers[2]["plan"]["times"][0] == "2025-06-03T00:00:00+00:00"
    assert answers[0]["plan"]["devices"]["battery"]["energy_kwh"] == list(range(49, 25, -1))
    assert rig.bridge.poll() == []


def test_a_clock_that_is_set_back_does_not_stall_the_timer(rig):
    rig.of({}).answer()
    rig.now -= dt.timedelta(minutes=30)
    assert rig.answer()["battery"]["time"] == "2025-06-02T11:30:02+00:00"
    assert rig.bridge.seconds_to_wait() == 10


@pytest.mark.parametrize("bad", ["unavailable", "NaN", "full", 6553.5, -40])
def test_a_bad_value_costs_only_its_own_field_and_one_warning(rig, bad):
    rig.of(LOAD | CHARGE)
    for _ in range(3):
        assert rig.battery_kw(load=3, soc=bad) == 3
        assert list(rig.status["problems"]) == ["battery.charge_percent"]
        assert rig.battery_kw(load=2, soc=50) == 2
        assert rig.status["problems"] == {}
    assert len(rig.warnings) == 1
    assert rig.warnings[0].startswith("battery.charge_percent is left out: soc: ")


def test_a_load_in_watts_is_dropped_and_the_charge_still_counts(rig):
    assert rig.of(LOAD | CHARGE).battery_kw(load=3000, soc=0) == pytest.approx(0, abs=0.01)
    assert "check its sign and its unit" in rig.status["problems"]["house.power_kw"]


def test_a_stale_value_gives_way_to_the_plan(rig):
    assert rig.of(LOAD).battery_kw(load=3) == 3
    rig.now += dt.timedelta(seconds=100)
    assert (rig.battery_kw(), rig.status["problems"]) == (3, {})
    rig.now += dt.timedelta(minutes=10)
    assert rig.battery_kw() == 1
    assert rig.status["problems"] == {"house.power_kw": "load: no value has come for 120 s"}


def test_a_message_that_lacks_the_field_leaves_the_last_value(rig):
    rig.of({"house.power_kw": {"topic": "state", "field": "kw"}}).answer(state={"kW": 3})
    assert "has no field 'kw'" in rig.status["problems"]["house.power_kw"]
    rig.receive("state", {"kw": 3})
    assert (rig.battery_kw(state={"volts": 230}), rig.status["problems"]) == (3, {})


@pytest.mark.parametrize(("keys", "power_kw"), [({}, 1), ({"retained": True}, 3)])
def test_a_retained_number_counts_only_if_asked_for(rig, keys, power_kw):
    rig.of({"house.power_kw": {"topic": "load", **keys}}).receive("load", 3, retained=True)
    assert rig.battery_kw() == power_kw


def test_one_meter_reading_does_not_wind_the_set_point_up(rig):
    rig.of({"grid_kw": {"topic": "meter", "scale": 0.001}}, mqtt={"interval_seconds": 30})
    assert [rig.battery_kw(meter=1500), *(rig.battery_kw() for _ in range(3))] == [1.5] * 4


def test_an_event_is_answered_before_the_timer(rig):
    devices = {"car": car(initial_kwh=10, final_kwh=60), "house": load(1)}
    rig.of({"car.plugged_in": {"topic": "plug"}}, devices).receive("plug", "on", retained=True)
    assert rig.command(car={"energy_kwh": 10, "hold_kw": -7})["car"]["power_kw"] == -7
    rig.receive("plug", "ON")
    assert rig.bridge.seconds_to_wait() == 10
    rig.receive("plug", "OFF")
    assert rig.bridge.seconds_to_wait() == 1
    assert rig.answer()["car"]["power_kw"] == 0


def test_an_event_makes_one_new_plan(rig):
    devices = {"house": load(10), "unit": generator(20, cost_per_kwh=0.1)}
    rig.of({"unit.available": {"topic": "ok"}}, devices, method="forecast", replan_minutes=60)
    assert rig.answer(ok="on")["unit"]["power_kw"] == pytest.approx(10)
    tripped = rig.answer(ok="off")
    assert (tripped["unit"]["power_kw"], tripped["plan"]["reason"]) == (0, "event")
    assert set(tripped["plan"]["devices"]["unit"]["power_kw"]) == {0}
    assert set(rig.answer(ok="off")) == {"unit"}
    assert rig.answer(ok="on")["unit"]["power_kw"] == pytest.approx(10)


def test_a_healthy_device_stays_out_as_ordered_across_a_restart(rig):
    assert rig.of({"battery.available": {"topic": "ok"}}).battery_kw(ok="on") == 1
    assert rig.command(battery={"available": False, "until": "13:00"})["reply"]["accepted"]
    rig.now += dt.timedelta(minutes=1)
    rig.start().receive("ok", "on", retained=True)
    assert [rig.battery_kw(ok="on") for _ in range(3)] == [0, 0, 0]
    assert len(rig.status["overrides"]) == 1
    rig.now += dt.timedelta(hours=1)
    assert (rig.battery_kw(), rig.status["overrides"]) == (1, [])


@pytest.mark.parametrize(
    ("payload", "complaint"),
    [
        ("stop", "is not JSON"),
        ({"devices": {"batery": {"hold_kw": 2}}}, "did you mean 'battery'?"),
        ({"time": "2025-06-02T18:00", "devices": {"battery": {"hold_kw": 2}}}, "leave its time"),
    ],
)
def test_a_bad_command_is_refused_and_control_goes_on(rig, payload, complaint):
    rig.of({}).receive("gridwright/test/command", payload)
    reply = rig.answer()["reply"]
    assert not reply["accepted"]
    assert complaint in reply["error"]
    assert rig.battery_kw() == 1


def test_a_retained_command_is_ignored(rig):
    rig.of({}).receive("gridwright/test/command", {"devices": {"battery": {"hold_kw": 2}}}, True)
    assert rig.battery_kw() == 1
    assert "a retained command is ignored" in rig.warnings[0]


def test_no_set_point_exceeds_a_rating(rig):
    devices = HOME | {"roof": {"type": "pv", "peak_kw": 5, "irradiance": 0}}
    location = {"latitude": 50, "longitude": 0}
    rig.of(LOAD | {"roof.power_kw": {"topic": "sun"}}, devices, location=location)
    answer = rig.answer(load=20, sun=5.5)
    assert (answer["battery"]["power_kw"], answer["roof"]["power_kw"]) == (4, 5)
    assert rig.command(battery={"hold_kw": -4.5})["battery"]["power_kw"] == -4


def test_a_renewable_is_told_whether_its_set_point_is_a_limit(rig):
    rig.of({"roof.power_kw": {"topic": "sun"}}, {"house": load(2), "roof": pv(0)})
    answers = [rig.answer(sun=kw)["roof"] for kw in (1, 6)]
    assert [(each["power_kw"], each["limited"]) for each in answers] == [(1, False), (2, True)]


def test_a_failed_answer_publishes_no_set_point_and_is_tried_again(rig, monkeypatch):
    def fail(*_):
        raise InputError("no forecast")

    with monkeypatch.context() as patch:
        patch.setattr(rig.of({}).service, "answer", fail)
        assert [set(rig.answer()), set(rig.answer())] == [{"status"}, set()]
    assert (rig.status["error"], len(rig.warnings)) == ("no forecast", 1)
    assert rig.battery_kw() == 1
    assert "error" not in rig.status


def test_the_journal_stays_short(rig):
    rig.of(LOAD, mqtt={"interval_seconds": 1})
    for count in range(300):
        rig.answer(load=count % 3)
    assert len((rig.plant.journals / f"{DAY}.journal").read_bytes().splitlines()) < 250


def test_discovery_has_safe_and_distinct_ids_for_any_name(rig):
    names = ["a b", "a.b", "a_b", "电池", "电车"]
    devices = dict.fromkeys(names, battery(10)) | {"house": load(1)}
    read = {"a.b.charge_percent": {"topic": "soc"}}
    configs = list(rig.of(read, devices, mqtt={"home_assistant": True}).sent)
    # The form of topic that Home Assistant's documentation gives.
    form = r"homeassistant/sensor/[a-zA-Z0-9_-]+/[a-zA-Z0-9_-]+/config"
    assert all(re.fullmatch(form, each.topic) for each in configs)
    assert len({each.topic for each in configs}) == len({c.body["unique_id"] for c in configs}) == 7
    rig.answer()
    published = {each.topic: each.body for each in rig.sent}
    for each in configs:
        field = re.fullmatch(r"{{ value_json\.(\w+) }}", each.body["value_template"])[1]
        assert field in published[each.body["state_topic"]]


def test_discovery_is_repeated_for_a_birth_and_cleared_for_a_lost_device(rig):
    configs = rig.of({}, mqtt={"home_assistant": True}).sent
    assert rig.receive("homeassistant/status", "online") == configs
    assert rig.receive("homeassistant/status", "offline") == []
    assert rig.receive(configs[-1].topic, "{}", retained=True) == []
    old = "homeassistant/sensor/gridwright_test/old_power/config"
    [cleared] = rig.receive(old, "{}", retained=True)
    assert (cleared.topic, cleared.payload, cleared.retain) == (old, "", True)
