"""Mosquitto on loopback, clients of it, and `gridwright control --mqtt` as a process."""

import datetime as dt
import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from dataclasses import dataclass

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5
from paho.mqtt.subscribeoptions import SubscribeOptions

HOST = "127.0.0.1"
PATIENCE_SECONDS = 300


def find_program(name):
    if found := shutil.which(name, path=os.pathsep.join([os.environ["PATH"], "/usr/sbin"])):
        return found
    reason = f"{name} is neither on PATH nor in /usr/sbin"
    return (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def wait_for(condition, explain=str):
    """The first true result of `condition`."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited in vain\n{explain()}"
        time.sleep(0.05)
    return result


def free_port():
    with socket.create_server((HOST, 0)) as server:
        return server.getsockname()[1]


class Mosquitto:
    """A broker that retains nothing across restarts. `port` needs no login."""

    def __init__(self, folder):
        self._program, self._folder, self._process = find_program("mosquitto"), folder, None
        self.port = free_port()
        self._settings = [
            f"user {getpass.getuser()}",
            "log_type all",
            "per_listener_settings true",
            f"listener {self.port} {HOST}",
            "allow_anonymous true",
        ]

    def add_listener(self, *settings):
        self._settings += [f"listener {(port := free_port())} {HOST}", *settings]
        return port

    def password_file(self, username, password):
        path = self._folder / "passwords"
        command = [find_program("mosquitto_passwd"), "-c", "-b", path, username, password]
        subprocess.run(command, check=True, capture_output=True)
        return path

    def start(self):
        (settings := self._folder / "mosquitto.conf").write_text("\n".join(self._settings) + "\n")
        with (self._folder / "mosquitto.log").open("w") as file:
            self._process = subprocess.Popen([self._program, "-c", settings], stderr=file)
        wait_for(lambda: " running" in self.log() or self._process.poll() is not None)
        assert self._process.poll() is None, self.log()

    def log(self):
        return (self._folder / "mosquitto.log").read_text()

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()


def make_certificate(folder, name, authority=None):
    """`NAME.crt` and `NAME.key` for 127.0.0.1. Without `authority`, those of a new authority."""
    command = [find_program("openssl"), "req", "-x509", "-nodes", "-subj", f"/CN={name}"]
    command += ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-days", "2"]
    command += ["-keyout", f"{name}.key", "-out", f"{name}.crt"]
    extensions = ["keyUsage=critical,keyCertSign"]
    if authority:
        command += ["-CA", f"{authority}.crt", "-CAkey", f"{authority}.key"]
        extensions = [f"subjectAltName=IP:{HOST}", "basicConstraints=CA:FALSE"]
    command += [word for each in extensions for word in ("-addext", each)]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


@dataclass(frozen=True)
class Seen:
    topic: str
    body: object
    retained: bool
    """As the publisher set it."""
    qos: int
    expiry_seconds: int | None


class Listener:
    """A client that records all JSON messages under a topic, and reconnects."""

    def __init__(self, port, topic="#"):
        self.seen, self.subscriptions = [], 0
        options = SubscribeOptions(qos=1, retainAsPublished=True, noLocal=True)
        self._client = client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5)
        client.on_connect = lambda *_: client.subscribe(topic, options=options)
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message
        client.reconnect_delay_set(0.1, 0.5)
        client.connect_async(HOST, port)
        client.loop_start()

    def _on_subscribe(self, *_):
        self.subscriptions += 1

    def _on_message(self, _client, _data, message):
        expiry = getattr(message.properties, "MessageExpiryInterval", None)
        body = json.loads(message.payload or "null")
        self.seen.append(Seen(message.topic, body, bool(message.retain), message.qos, expiry))

    def on(self, topic):
        return [each for each in list(self.seen) if each.topic == topic]

    def last(self, topic):
        return next((each.body for each in reversed(self.on(topic))), None) or {}

    def publish(self, topic, body, *, retain=False, qos=1):
        payload = body if isinstance(body, str) else json.dumps(body)
        self._client.publish(topic, payload, qos, retain)

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()


class Inverter(Listener):
    """A home with a steady load, and a lossless battery that idles without a valid set-point."""

    def __init__(self, port, setpoint_topic, capacity_kwh, load_kw):
        self._topic, self._capacity_kwh, self.load_kw = setpoint_topic, capacity_kwh, load_kw
        self.stored_kwh, self.power_kw, self.is_following = capacity_kwh / 2, 0.0, False
        super().__init__(port, setpoint_topic)
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    @property
    def grid_kw(self):
        return self.load_kw - self.power_kw

    def _run(self):
        before = time.monotonic()
        while not self._stopped.wait(0.1):
            hours, before = (time.monotonic() - before) / 3600, time.monotonic()
            self.stored_kwh -= self.power_kw * hours
            percent = 100 * self.stored_kwh / self._capacity_kwh
            setpoint = self.last(self._topic)
            until = setpoint and dt.datetime.fromisoformat(setpoint["valid_until"])
            is_valid = bool(until) and dt.datetime.now(dt.UTC) < until
            self.power_kw = setpoint["power_kw"] if is_valid else 0.0
            self.is_following = is_valid
            # Like many inverters, it counts charging as positive.
            state = {"battery": {"soc": percent, "watts": -1000 * self.power_kw}}
            self.publish("inverter/state", state, qos=0)
            self.publish("meter/power", round(1000 * self.grid_kw), qos=0)

    def close(self):
        self._stopped.set()
        self._thread.join()
        super().close()


class ControlProcess:
    def __init__(self, site, out, **environment):
        self._log = site.with_name(f"control-{time.monotonic_ns()}.log")
        command = [sys.executable, "-m", "gridwright_pipelines", "control", site, "--mqtt"]
        with self._log.open("w") as file:
            self.process = subprocess.Popen(
                [*command, "--out", out],
                env=os.environ | environment,
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                # A shell's background job would pass on that it ignores Ctrl-C.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )

    def log(self):
        return self._log.read_text()

    def until(self, condition):
        """Wait for a condition, and fail at once if the process ends."""

        def checked():
            assert self.process.poll() is None, self.log()
            return condition()

        return wait_for(checked, self.log)

    def end(self, number):
        self.process.send_signal(number)
        return self.process.wait(PATIENCE_SECONDS)

    def close(self):
        self.process.kill()
        self.process.wait()
