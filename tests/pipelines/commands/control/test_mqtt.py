"""`gridwright control --mqtt` against a real Mosquitto."""

import datetime as dt
import signal
import socket
import sys
import threading
from contextlib import ExitStack, closing
from zoneinfo import ZoneInfo

import pytest

from gridwright_assets.live.mqtt.connection import Broker, BrokerError
from gridwright_assets.live.mqtt.messages import Outgoing, Topics
from gridwright_solvers.site.mqtt import Mqtt
from tests.mqtt import (
    HOST,
    ControlProcess,
    Inverter,
    Listener,
    Mosquitto,
    make_certificate,
    wait_for,
)
from tests.sites import battery, load

SETPOINT, STATUS = "gridwright/test/setpoints/battery", "gridwright/test/status"
PLAN, COMMAND, REPLY = "gridwright/test/plan", "gridwright/test/command", "gridwright/test/reply"
SENSOR = "homeassistant/sensor/gridwright_test/battery_power/config"
PASSWORD = "s3cr3t-w0rd"
READ = {
    "battery.charge_percent": {"topic": "inverter/state", "field": "battery.soc"},
    "battery.power_kw": {"topic": "inverter/state", "field": "battery.watts", "scale": -0.001},
    "grid_kw": {"topic": "meter/power", "scale": 0.001},
}


@pytest.fixture
def running():
    """Closes what it is given as the test ends."""
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))


@pytest.fixture
def broker(tmp_path):
    yield (mosquitto := Mosquitto(tmp_path))
    mosquitto.stop()


def home(plant, **mqtt):
    """A 4 kW battery that covers the load, in a zone in which it is about noon now."""
    now = dt.datetime.now(dt.UTC)
    zone = f"Etc/GMT{now.hour - 12:+d}"
    devices = {"house": load(1), "battery": battery(100, 4, initial_kwh=50)}
    keys = {"read": READ, "interval_seconds": 0.3, "valid_seconds": 3} | mqtt
    today = now.astimezone(ZoneInfo(zone)).date()
    return plant.of(devices, days=[today], timezone=zone, mqtt=keys)


def listening(running, port):
    listener = running(Listener(port))
    wait_for(lambda: listener.subscriptions)
    return listener


def test_an_inverter_is_driven_across_restarts_of_the_broker_and_of_control(plant, broker, running):
    home(plant, url=f"mqtt://{HOST}:{broker.port}", home_assistant=True)
    control = running(ControlProcess(plant.path, plant.out))
    control.until(lambda: "cannot be reached" in control.log())
    broker.start()
    watcher = listening(running, broker.port)
    inverter = running(Inverter(broker.port, SETPOINT, capacity_kwh=100, load_kw=2.5))

    # Only the meter shows that the load is not the planned 1 kW.
    control.until(lambda: inverter.power_kw == pytest.approx(2.5, abs=0.01))
    inverter.load_kw = 7
    control.until(lambda: inverter.grid_kw == pytest.approx(3))

    broker.stop()
    control.until(lambda: not inverter.is_following)
    inverter.load_kw = 1.5
    broker.start()
    control.until(lambda: inverter.power_kw == pytest.approx(1.5, abs=0.01))
    # The new broker has been given all that the old one retained.
    newcomer = listening(running, broker.port)
    control.until(lambda: all(map(newcomer.last, (PLAN, STATUS, SENSOR))))
    assert newcomer.last(STATUS)["state"] == "online"

    # A retained command applies once, as it is published.
    newcomer.publish(COMMAND, {"devices": {"battery": {"hold_kw": 0.5}}}, retain=True)
    control.until(lambda: inverter.power_kw == 0.5)
    newcomer.publish(COMMAND, {"devices": {"battery": {"hold_kw": -2}}})
    control.until(lambda: inverter.power_kw == pytest.approx(-2))

    control.end(signal.SIGKILL)
    wait_for(lambda: newcomer.last(STATUS) == {"state": "offline"})
    wait_for(lambda: not inverter.is_following)
    control = running(ControlProcess(plant.path, plant.out))
    control.until(lambda: inverter.is_following and "retained command is ignored" in control.log())
    assert inverter.last(SETPOINT)["power_kw"] == -2
    newcomer.publish(COMMAND, {"devices": {"battery": {"hold_kw": "off"}}})
    control.until(lambda: inverter.power_kw == pytest.approx(1.5, abs=0.01))

    # The battery's own state of charge counts, and not the estimate of about 50 %.
    inverter.stored_kwh = 0
    control.until(lambda: inverter.last(SETPOINT)["power_kw"] == pytest.approx(0, abs=0.01))

    assert control.end(signal.SIGTERM) == 0
    wait_for(lambda: newcomer.last(STATUS) == {"state": "offline"})
    assert "Traceback" not in control.log()
    setpoints = watcher.on(SETPOINT)
    assert {(each.retained, each.qos) for each in setpoints} == {(False, 0)}
    assert all(abs(each.body["power_kw"]) <= 4 for each in setpoints)
    assert all(each.expiry_seconds <= 3 for each in setpoints)
    assert {each.retained for each in (*watcher.on(PLAN), *watcher.on(STATUS))} == {True}


@pytest.fixture
def tls_port(broker, tmp_path):
    """A listener that asks for a password and a client certificate."""
    make_certificate(tmp_path, "authority")
    for name in ("broker", "client"):
        make_certificate(tmp_path, name, "authority")
    port = broker.add_listener(
        f"cafile {tmp_path / 'authority.crt'}",
        f"certfile {tmp_path / 'broker.crt'}",
        f"keyfile {tmp_path / 'broker.key'}",
        f"password_file {broker.password_file('gridwright', PASSWORD)}",
        "require_certificate true",
    )
    broker.start()
    return port


LOGIN = {
    "username": "gridwright",
    "password": "${BROKER_PASSWORD}",
    "ca_file": "authority.crt",
    "cert_file": "client.crt",
    "key_file": "client.key",
}


def test_it_logs_in_over_tls_answers_unprompted_and_ends_on_ctrl_c(
    plant, broker, tls_port, running
):
    home(plant, url=f"mqtts://{HOST}:{tls_port}", **LOGIN)
    watcher = listening(running, broker.port)
    control = running(ControlProcess(plant.path, plant.out, BROKER_PASSWORD=PASSWORD))
    control.until(lambda: len(watcher.on(SETPOINT)) > 2)
    assert watcher.last(SETPOINT)["power_kw"] == pytest.approx(1)

    assert control.end(signal.SIGINT) == 130
    wait_for(lambda: watcher.last(STATUS) == {"state": "offline"})
    assert control.log().splitlines()[0] == f"connected to mqtts://{HOST}:{tls_port} with MQTT 5"
    assert "Traceback" not in control.log()
    stored = b"".join(path.read_bytes() for path in plant.out.rglob("*") if path.is_file())
    assert PASSWORD not in f"{control.log()} {watcher.seen} {stored}"


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"password": f"not-{PASSWORD}"}, "refused the login (Not authorized); check username"),
        ({"ca_file": None}, "its certificate is not trusted"),
        ({"ca_file": "lost.crt"}, "lost.crt cannot be read"),
        ({"ca_file": "site.yaml"}, "site.yaml is not a PEM certificate"),
        ({"key_file": "broker.key"}, "mqtt.cert_file: cannot be loaded with its key"),
        ({"password": "${UNSET_PASSWORD}"}, "needs the environment variable UNSET_PASSWORD"),
    ],
)
def test_a_login_that_cannot_work_ends_the_command(plant, tls_port, changes, complaint):
    home(plant, url=f"mqtts://{HOST}:{tls_port}", **LOGIN | {"password": PASSWORD} | changes)
    done = plant.run(options=["--mqtt"])
    assert done.status == 2
    assert complaint in done.err
    assert PASSWORD not in done.err


def connect(tmp_path, **keys):
    return Broker.of(Mqtt.model_validate(keys), "test", tmp_path).connect(Topics("g").offline)


def test_a_port_or_a_client_certificate_that_does_not_fit_is_explained(broker, tls_port, tmp_path):
    for url, keys, hint in [
        (f"mqtt://{HOST}:{tls_port}", {}, "write mqtts://"),
        (f"mqtts://{HOST}:{broker.port}", {}, "check that this port uses TLS"),
        (f"mqtts://{HOST}:{tls_port}", {"ca_file": "authority.crt"}, "cert_file"),
    ]:
        with pytest.raises(BrokerError, match=hint):
            connect(tmp_path, url=url, **keys)


def test_the_connection_lives_while_the_main_thread_is_busy(broker, tmp_path, running, monkeypatch):
    monkeypatch.setattr("gridwright_assets.live.mqtt.connection._KEEPALIVE_SECONDS", 5)
    broker.start()
    connection = running(connect(tmp_path, url=f"mqtt://{HOST}:{broker.port}"))
    wait_for(lambda: "PINGREQ from gridwright-test" in broker.log(), broker.log)
    assert connection.is_open


def test_a_message_that_the_broker_forbids_gives_a_warning(broker, tmp_path, running):
    (rules := tmp_path / "rules").write_text("topic g/status\n")
    port = broker.add_listener("allow_anonymous true", f"acl_file {rules}")
    broker.start()
    connection = running(connect(tmp_path, url=f"mqtt://{HOST}:{port}"))
    connection.publish([Outgoing("g/plan", {})])
    [warning] = wait_for(lambda: connection.receive(1))
    assert warning == "the broker refused a message (Not authorized); check its access rules"


def test_a_broker_of_version_3_gets_set_points_without_properties(tmp_path):
    """The bytes are those of MQTT 3.1.1, sections 3.1 to 3.3."""
    levels, received = [], bytearray()

    def serve():
        for _ in range(2):
            with server.accept()[0] as client, client.makefile("rb") as stream:
                levels.append(stream.read(stream.read(2)[1])[6])
                client.sendall(b"\x20\x02\x00" + (b"\x00" if levels[-1] == 4 else b"\x01"))
                received.extend(stream.read(7) if levels[-1] == 4 else b"")

    with socket.create_server((HOST, 0)) as server:
        (thread := threading.Thread(target=serve, daemon=True)).start()
        url = f"mqtt://{HOST}:{server.getsockname()[1]}"
        with closing(connect(tmp_path, url=url)) as connection:
            connection.publish([Outgoing("t", {}, retain=False, valid_seconds=5)])
            wait_for(lambda: not thread.is_alive() and not connection.is_open)
    assert (levels, received) == ([5, 4], b"\x30\x05\x00\x01t{}")


def test_what_the_flag_needs_is_named(plant, monkeypatch):
    plant.of({"house": load(1)})
    assert "names no broker for --mqtt" in plant.run(options=["--mqtt"]).err
    plant.of({"house": load(1)}, mqtt={"url": "${UNSET_URL}"})
    assert "--day: cannot be used" in plant.run(options=["--mqtt", "--day", "2025-06-02"]).err
    monkeypatch.setitem(sys.modules, "paho", None)
    assert 'pip install ".[mqtt]"' in plant.run(options=["--mqtt"]).err
    assert plant.answers({"time": "2025-06-02T10:00"})
