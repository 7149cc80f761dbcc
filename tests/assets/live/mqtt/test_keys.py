from pathlib import Path

import pytest

from gridwright_assets.config.site_file import load_site, parse_site
from gridwright_solvers.errors import InputError
from gridwright_solvers.site.variables import expand_variables
from tests.sites import battery, load

SECRET = "s3cr3t"
URL = "mqtt://127.0.0.1"


def site_with(mqtt, name="battery"):
    devices = {"house": load(1), name: battery(10, 5)}
    keys = {"name": "test", "timezone": "UTC", "devices": devices, "mqtt": mqtt}
    return parse_site(keys, Path("site.yaml"))


def test_variables_are_expanded_once_and_at_any_depth():
    data = {"a": ["${X}-${Y}", 3], "b": {"c": "$${X} costs $5"}}
    expanded = {"a": ["${Y}-y", 3], "b": {"c": "${X} costs $5"}}
    assert expand_variables(data, {"X": "${Y}", "Y": "y"}) == (expanded, [])


def test_a_missing_or_malformed_variable_is_named_by_its_place():
    _, problems = expand_variables({"a": ["${X}"], "b": "${" + SECRET}, {}, ("top",))
    assert [each.place for each in problems] == [("top", "a", "0"), ("top", "b")]
    assert "variable X" in problems[0].cause
    assert SECRET not in problems[1].cause


def test_any_value_can_be_a_variable_and_waits_until_it_is_expanded():
    written = {
        "url": "mqtts://me:${WORD}@${HOST}",
        "interval_seconds": "${N}",
        "valid_seconds": 9,
        "home_assistant": "${FLAG}",
        "read": {"grid_kw": {"topic": "${HOST}/w", "scale": "${N}", "values": {"x": "${N}"}}},
    }
    environment = {"WORD": "a%40${b}", "HOST": "broker", "N": "2", "FLAG": "false"}
    keys = site_with(written).site.mqtt.expanded(environment)
    assert (str(keys.address), keys.address.password) == ("mqtts://broker:8883", "a@${b}")
    assert (keys.interval_seconds, keys.home_assistant) == (2, False)
    meter = keys.read["grid_kw"]
    assert (meter.topic, meter.scale, meter.values) == ("broker/w", 2, {"x": 2})
    with pytest.raises(InputError, match=r"mqtt\.valid_seconds: must exceed interval_seconds"):
        site_with(written).site.mqtt.expanded(environment | {"N": "10"})


def reading(name, **keys):
    return {"read": {name: {"topic": "t", **keys}}}


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"url": f"http://me:{SECRET}@host"}, "mqtt.url: must look like mqtt://HOST"),
        ({"url": f"mqtt://me:{SECRET}#1@host"}, "mqtt.url: must look like"),
        ({"url": f"mqtt://me:12/{SECRET}@host"}, "mqtt.url: must look like"),
        ({"url": "127.0.0.1:1883"}, "mqtt.url: must look like"),
        ({"url": "mqtt://a..b"}, "mqtt.url: must look like"),
        ({"username": "me", "password": [SECRET]}, "mqtt.password: must be one line of text"),
        ({"username": "me", "password": None}, "mqtt.password: must be one line of text"),
        ({"password": SECRET}, "mqtt.username: is required with a password"),
        ({f"password:{SECRET}": None}, "put a space after each key's colon"),
        ({"password": "a", SECRET: None}, "quotes around a value with a comma"),
        ({"pasword": SECRET}, "did you mean 'password'?"),
        ({"url": "mqtt://me@host", "username": "you"}, "is also in url"),
        ({"ca_file": "ca.pem"}, "mqtt.ca_file: has no effect without TLS"),
        ({"prefix": "a/#"}, "without the wildcards"),
        (reading("grid_kw", topic="a/+"), "without the wildcards"),
        (reading("grid_kw", scale=0), "must not be 0"),
        (reading("grid_up", values={"A": "maybe"}), "must be true, false or a number"),
        (reading("grid_w"), "did you mean 'grid_kw'?"),
        (reading("charge_percent"), "did you mean 'battery.charge_percent'?"),
        (reading("batery.charge_percent"), "did you mean 'battery'?"),
        (reading("battery.charge_pct"), "did you mean 'charge_percent'?"),
        (reading("house.charge_percent"), "the device stores nothing"),
        (reading("battery.plugged_in"), "applies to cars only"),
        (reading("battery.hold_kw"), "send it to the topic `command`"),
    ],
)
def test_a_bad_key_is_explained_without_any_secret(keys, complaint):
    with pytest.raises(InputError) as caught:
        site_with({"url": URL} | keys)
    assert complaint in str(caught.value)
    assert SECRET not in str(caught.value)


@pytest.mark.parametrize("mark", ["*", "!", "!!", "&", "#", "@", "%", "${"])
def test_a_password_that_yaml_takes_for_markup_is_refused_and_not_shown(tmp_path, mark):
    text = (
        f"name: a\ntimezone: UTC\nmqtt:\n  url: {URL}\n  username: me\n  password: {mark}{SECRET}"
    )
    (tmp_path / "site.yaml").write_text(text)
    with pytest.raises(InputError) as caught:
        load_site(tmp_path).site.mqtt.expanded({})
    assert SECRET not in str(caught.value)


@pytest.mark.filterwarnings("error")
def test_the_keys_are_in_no_dump_and_change_no_digest():
    keys = {"url": f"mqtt://me:{SECRET}@${{HOST}}", "key_password": SECRET}
    site_file = site_with(keys | {"interval_seconds": "${N}"})
    assert SECRET not in f"{site_file!r} {site_file.site.model_dump_json()}"
    assert site_file.digest_for("greedy") == site_with(None).digest_for("greedy")


@pytest.mark.parametrize("name", ["a/b", "a+b", "a#b"])
def test_no_device_name_can_break_a_topic(name):
    with pytest.raises(InputError, match="is not a usable name"):
        site_with({"url": URL}, name)
