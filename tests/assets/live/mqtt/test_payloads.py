import pytest

from gridwright_assets.live.mqtt.payloads import value_in
from gridwright_solvers.errors import InputError
from gridwright_solvers.site.mqtt import TopicReading


def read(payload, is_switch=False, **keys):
    return value_in(payload, TopicReading(topic="t", **keys), is_switch=is_switch)


@pytest.mark.parametrize(
    ("payload", "keys", "value"),
    [
        (b"52", {}, 52),
        (b"\xef\xbb\xbf +5.2E1\r\n\0", {}, 52),
        (b'"52.5"', {}, 52.5),
        (b"1500", {"scale": -0.001}, -1.5),
        (b'{"ENERGY": {"Power": "7"}}', {"field": "ENERGY.Power"}, 7),
        (b'{"phases": [{"w": 1}, {"w": 2}]}', {"field": "phases.1.w"}, 2),
        (b'{"sml": {"16.7.0": {"value": 3}}}', {"field": "sml.16.7.0.value"}, 3),
        (b'{"a": NaN, "b": 4}', {"field": "b"}, 4),
        (b"Running", {"values": {"running": 1}}, 1),
        (b"ON", {"is_switch": True}, True),
        (b'{"up": false}', {"is_switch": True, "field": "up"}, False),
        (b"B", {"is_switch": True, "values": {"A": False, "B": True}}, True),
        (b"2.0", {"is_switch": True, "values": {2: False}}, False),
        (b"true", {"is_switch": True, "values": {True: False}}, False),
    ],
)
def test_a_value_is_read(payload, keys, value):
    assert read(payload, **keys) == value


@pytest.mark.parametrize(
    ("payload", "keys", "complaint"),
    [
        (b"unavailable", {}, "is unavailable"),
        (b"unknown", {"field": "soc"}, "is unknown"),
        (b'{"battery": null}', {"field": "battery.soc"}, "is none"),
        (b"NaN", {}, "is nan"),
        (b"", {}, "is empty"),
        (b"1,234", {}, "is not a number"),
        (b"1_000", {}, "is not a number"),
        (b"52 W", {}, "is not a number"),
        (b"true", {}, "is not a number"),
        (b"1e999", {}, "is not a number"),
        pytest.param(b"9" * 5000, {}, "is not a number", id="many digits"),
        pytest.param(b"[" * 100_000, {}, "is not a number", id="deep"),
        pytest.param(b" " * 300_000 + b"1", {}, "is longer than", id="long"),
        (b"\xff", {}, "is not UTF-8"),
        (b'{"soc": 5}', {}, "name one with `field`, such as 'soc'"),
        (b'{"soc": 5}', {"field": "SOC"}, "did you mean 'soc'"),
        (b'{"soc": 5}', {"field": "soc.now"}, "has no field 'now'"),
        (b'{"soc": 5', {"field": "soc"}, "is not a JSON object"),
        (b"charging", {"is_switch": True}, "list it under `values`"),
    ],
)
def test_a_payload_without_a_usable_value_is_refused(payload, keys, complaint):
    with pytest.raises(InputError, match=complaint) as caught:
        read(payload, **keys)
    assert len(str(caught.value)) < 200
