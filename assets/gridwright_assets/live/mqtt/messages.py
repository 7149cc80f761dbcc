"""MQTT messages, and the topics of one site."""

import datetime as dt
import json
from dataclasses import dataclass
from typing import Any, NamedTuple

MAX_BYTES = 256_000
"""The largest payload that is read."""


class Incoming(NamedTuple):
    """A message that has arrived. A payload above `MAX_BYTES` is cut just past that."""

    topic: str
    payload: bytes
    time: dt.datetime
    retained: bool = False
    """Whether the broker had it stored from before the subscription, so that its age is unknown."""


class Outgoing(NamedTuple):
    """A message to publish: a state that the broker retains, unless stated otherwise."""

    topic: str
    body: dict[str, Any] | None
    """None deletes the message that the broker retains."""
    retain: bool = True
    valid_seconds: float | None = None
    """If given, the message must not be stored for later delivery, nor outlive this time."""

    @property
    def payload(self) -> str:
        return "" if self.body is None else json.dumps(self.body, allow_nan=False)


@dataclass(frozen=True)
class Topics:
    """The topics under `base`, which is `PREFIX/SITE`."""

    base: str

    def setpoint(self, device: str) -> str:
        """Return a device's topic. Site files allow no `/`, `+` or `#` in a device's name."""
        return f"{self.base}/setpoints/{device}"

    @property
    def plan(self) -> str:
        return f"{self.base}/plan"

    @property
    def status(self) -> str:
        return f"{self.base}/status"

    @property
    def command(self) -> str:
        return f"{self.base}/command"

    @property
    def reply(self) -> str:
        return f"{self.base}/reply"

    @property
    def offline(self) -> Outgoing:
        """The status after `control` has ended. It is also the last will."""
        return Outgoing(self.status, {"state": "offline"})
