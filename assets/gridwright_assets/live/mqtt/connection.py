"""One connection to a broker, with paho-mqtt.

Each connection has a client of its own, so nothing that was published on one is sent on the next.
paho's thread keeps it alive while the main thread re-plans.
"""

import datetime as dt
import math
import re
import ssl
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Event
from typing import Any

from paho.mqtt.client import MQTT_LOG_ERR, Client, MQTTMessage, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from gridwright_assets.live.mqtt.messages import MAX_BYTES, Incoming, Outgoing
from gridwright_solvers.errors import InputError
from gridwright_solvers.site.mqtt import Mqtt

_KEEPALIVE_SECONDS = 30
_REPLY_SECONDS = 10
_LOGIN_REFUSED = ("Bad user name or password", "Not authorized")


class BrokerError(Exception):
    """The broker cannot be reached, or the connection is lost."""


class RefusedError(BrokerError):
    """The credentials or a certificate were refused, which waiting is unlikely to mend."""


class _HandshakeError(BrokerError):
    """The broker was reached, but opened no session in this version of the protocol."""


@dataclass(frozen=True)
class Broker:
    """A broker, and how to log in to it."""

    keys: Mqtt
    client_id: str
    tls: ssl.SSLContext | None

    @classmethod
    def of(cls, keys: Mqtt, site_name: str, folder: Path) -> "Broker":
        """Load the certificates, whose paths are relative to `folder`, or raise `InputError`."""
        tls = _tls_context(keys, folder) if keys.address.uses_tls else None
        return cls(keys, keys.client_id or f"{keys.prefix}-{site_name}", tls)

    def connect(self, will: Outgoing) -> "Connection":
        """Connect with MQTT 5 or, failing that, with 3.1.1. Raises `BrokerError`."""
        try:
            return Connection(self, MQTTv5, will)
        except _HandshakeError:
            return Connection(self, MQTTv311, will)


class _Client(Client):
    """A client that reports the end of its network thread, whatever the cause."""

    def loop_forever(self, *arguments: Any, **options: Any) -> MQTTErrorCode:
        try:
            return super().loop_forever(*arguments, **options)
        except Exception as error:  # paho raises on a malformed packet.
            self.user_data_get().note(f"it sent what is not MQTT ({type(error).__name__})")
            return MQTTErrorCode.MQTT_ERR_PROTOCOL
        finally:
            self.user_data_get().end()


class _Inbox:
    """What paho's thread hands to the main thread."""

    def __init__(self) -> None:
        self.items: SimpleQueue[Incoming | str | None] = SimpleQueue()
        """Messages, warnings, and None once the connection has ended."""
        self.answered, self.ended = Event(), Event()
        self.login: ReasonCode | None = None
        self.cause: str | None = None
        """The first sign of why the connection ended."""

    def note(self, cause: str) -> None:
        self.cause = self.cause or cause

    def end(self) -> None:
        self.ended.set()
        self.answered.set()
        self.items.put(None)

    def listen_to(self, client: Client) -> None:
        client.on_connect = lambda _c, _u, _flags, reason, _p: self._on_connect(reason)
        client.on_disconnect = lambda _c, _u, _flags, reason, _p: self._on_disconnect(reason)
        client.on_subscribe = lambda _c, _u, _id, reasons, _p: self._check("subscription", reasons)
        client.on_publish = lambda _c, _u, _id, reason, _p: self._check("message", [reason])
        client.on_message = lambda _c, _u, message: self._on_message(message)
        client.on_log = lambda _c, _u, level, text: self._on_log(level, text)

    def _on_connect(self, reason: ReasonCode) -> None:
        self.login = reason
        self.answered.set()

    def _on_disconnect(self, reason: ReasonCode) -> None:
        if reason.is_failure and reason != "Unspecified error":
            self.note(str(reason).lower())

    def _on_log(self, level: int, text: str) -> None:
        # paho reports a failure of TLS after the handshake in no other way.
        if level == MQTT_LOG_ERR:
            self.note(_plain(text))

    def _on_message(self, message: MQTTMessage) -> None:
        payload, now = bytes(message.payload[: MAX_BYTES + 1]), dt.datetime.now(dt.UTC)
        self.items.put(Incoming(message.topic, payload, now, bool(message.retain)))

    def _check(self, what: str, reasons: list[ReasonCode]) -> None:
        for reason in reasons:
            if reason.is_failure:
                self.items.put(f"the broker refused a {what} ({reason}); check its access rules")


class Connection:
    """An open session. The broker publishes `will` if it ends other than by `close`."""

    def __init__(self, broker: Broker, protocol: MQTTProtocolVersion, will: Outgoing) -> None:
        keys, address = broker.keys, broker.keys.address
        self._will, self._inbox, self._is_v5 = will, _Inbox(), protocol == MQTTv5
        client = self._client = _Client(
            CallbackAPIVersion.VERSION2,
            broker.client_id,
            userdata=self._inbox,
            protocol=protocol,
            reconnect_on_failure=False,
        )
        self._inbox.listen_to(client)
        client.will_set(will.topic, will.payload, qos=1, retain=True)
        if username := keys.username.get_secret_value() if keys.username else address.username:
            password = keys.password.get_secret_value() if keys.password else address.password
            client.username_pw_set(username, password)
        if broker.tls:
            client.tls_set_context(broker.tls)
        try:
            client.connect(address.host, address.port, _KEEPALIVE_SECONDS)
        except ssl.SSLCertVerificationError as error:
            raise RefusedError(
                f"its certificate is not trusted ({error.verify_message.rstrip('.')}); name its "
                "authority in ca_file, and in url the host that it was made for"
            ) from None
        except (ssl.SSLError, ConnectionResetError) as error:
            hint = "check that this port uses TLS, and cert_file if the broker asks for one"
            raise BrokerError(f"TLS failed ({_plain(str(error))}); {hint}") from None
        except OSError as error:
            raise BrokerError(f"cannot be reached ({error.strerror or error})") from None
        client.loop_start()
        self._await_login(uses_tls=address.uses_tls)

    @property
    def version(self) -> str:
        return "5" if self._is_v5 else "3.1.1"

    def subscribe(self, topics: Iterable[str]) -> None:
        self._client.subscribe([(topic, 1) for topic in sorted(topics)])

    def publish(self, messages: Iterable[Outgoing]) -> None:
        """Send the messages. Those that expire go at QoS 0, which nobody stores or sends again."""
        for message in messages:
            qos, properties = 1 if message.valid_seconds is None else 0, None
            if message.valid_seconds is not None and self._is_v5:
                properties = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
                properties.MessageExpiryInterval = math.ceil(message.valid_seconds)
            self._client.publish(message.topic, message.payload, qos, message.retain, properties)

    def receive(self, seconds: float) -> list[Incoming | str]:
        """Wait up to `seconds` for messages or warnings, and return all that have come.

        Raises `BrokerError` once the connection has ended and nothing is left.
        """
        queue, items = self._inbox.items, []
        with suppress(Empty):
            items.append(queue.get(timeout=0 if self._inbox.ended.is_set() else seconds))
            items += [queue.get_nowait() for _ in range(queue.qsize())]
        received = [each for each in items if each is not None]
        if not received and not self.is_open:
            raise BrokerError(f"the connection is lost ({self._inbox.cause or 'it was closed'})")
        return received

    @property
    def is_open(self) -> bool:
        return not self._inbox.ended.is_set()

    def close(self) -> None:
        """Publish the will, since the broker does not after a clean end, and disconnect."""
        if self.is_open:
            will = self._will
            with suppress(
                RuntimeError, ValueError
            ):  # The connection is lost, and the will is sent.
                self._client.publish(will.topic, will.payload, 1, True).wait_for_publish(
                    _REPLY_SECONDS
                )
        self._disconnect()

    def _disconnect(self) -> None:
        self._client.disconnect()
        self._inbox.ended.wait(_REPLY_SECONDS)

    def _await_login(self, *, uses_tls: bool) -> None:
        self._inbox.answered.wait(_REPLY_SECONDS)
        if (reason := self._inbox.login) is not None and not reason.is_failure:
            return
        self._disconnect()
        if reason is None:
            hint = "it may want a cert_file" if uses_tls else "if it uses TLS, write mqtts://"
            cause = self._inbox.cause or "no answer"
            if "certificate" in cause or "unknown ca" in cause:
                raise RefusedError(f"wants a cert_file that it trusts ({cause})")
            raise _HandshakeError(f"did not open a session ({cause}); {hint}")
        if str(reason) in _LOGIN_REFUSED:
            raise RefusedError(f"refused the login ({reason}); check username and password")
        raise _HandshakeError(f"refused the connection ({reason})")


def _plain(cause: str) -> str:
    """Strip the codes and source lines from a message of the socket or TLS library."""
    return re.sub(r"^.*\] |^failed to \w+ on socket: | \(_ssl\.c:\d+\)", "", cause)


def _tls_context(keys: Mqtt, folder: Path) -> ssl.SSLContext:
    """Return a context that verifies the broker's certificate and its host name."""
    files: dict[str, Path] = {}
    for key in ("ca_file", "cert_file", "key_file"):
        if name := getattr(keys, key):
            files[key] = folder / Path(name).expanduser()
            try:
                files[key].open("rb").close()
            except OSError as error:
                cause = f"{files[key]} cannot be read ({error.strerror})"
                raise InputError(f"mqtt.{key}: {cause}") from None
    try:
        context = ssl.create_default_context(cafile=files.get("ca_file"))
    except ssl.SSLError:
        raise InputError(f"mqtt.ca_file: {files['ca_file']} is not a PEM certificate") from None
    if "cert_file" in files:
        # With no password at all, OpenSSL would ask for one on the terminal.
        password = keys.key_password.get_secret_value() if keys.key_password else ""
        try:
            context.load_cert_chain(files["cert_file"], files.get("key_file"), password)
        except ssl.SSLError:
            raise InputError(
                "mqtt.cert_file: cannot be loaded with its key; check that both are PEM, that "
                "key_file belongs to it, and key_password"
            ) from None
    return context
