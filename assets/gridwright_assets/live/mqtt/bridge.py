"""Turns incoming messages into lines for `ControlService`, and its answers into messages.

This has no network code. `session.py` feeds it and publishes what it returns.
"""

import datetime as dt
import json
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from gridwright_assets.live.error_text import error_text
from gridwright_assets.live.lines import ParsedLine, measurement_in
from gridwright_assets.live.mqtt.discovery import Discovery
from gridwright_assets.live.mqtt.messages import MAX_BYTES, Incoming, Outgoing, Topics
from gridwright_assets.live.mqtt.rare_warnings import RareWarnings
from gridwright_assets.live.mqtt.readings import Readings
from gridwright_assets.live.mqtt.setpoints import plan_message, setpoint_messages
from gridwright_assets.live.service import ControlService
from gridwright_solvers.errors import InputError
from gridwright_solvers.microgrid import Measurement
from gridwright_solvers.microgrid.fields import MeasuredField, nested, values_of
from gridwright_solvers.site.mqtt import Mqtt
from gridwright_solvers.site.overrides import OverrideKey

_SETTLING = dt.timedelta(seconds=2)
"""The wait for measurements between connecting and the first answer."""
_EVENT_GAP = dt.timedelta(seconds=1)
"""The least time between answers, however fast an on/off state flickers."""


class Bridge:
    """Answers on a timer, at the start of each slot, and on each event or command.

    `keys` must have their variables expanded. `clock` returns the time in UTC.
    """

    def __init__(
        self,
        service: ControlService,
        keys: Mqtt,
        warn: RareWarnings,
        clock: Callable[[], dt.datetime],
    ) -> None:
        self._service, self._keys, self._warn, self._clock = service, keys, warn, clock
        self.topics = Topics(f"{keys.prefix}/{service.site.name}")
        self._readings = Readings(keys.read, clock())
        self._discovery = (
            Discovery(service.site, keys, self.topics) if keys.home_assistant else None
        )
        self._interval = dt.timedelta(seconds=keys.interval_seconds)
        self._commands: deque[Incoming] = deque()
        self._has_answered = False
        self._last = self._due = clock()
        """When the last answer began, and when the next is due."""
        self._retained: dict[str, Outgoing] = {}
        """The plan and the status as they were last published on this connection."""

    @property
    def subscriptions(self) -> set[str]:
        others = self._discovery.subscriptions if self._discovery else set()
        return {self.topics.command, *self._readings.topics, *others}

    def connected(self) -> list[Outgoing]:
        """Start afresh on a new connection, since the broker may have lost what it retained."""
        self._retained.clear()
        self._commands.clear()  # The outage may have been long.
        self._last = self._clock()
        self._due = self._last + min(self._interval, _SETTLING)
        return list(self._discovery.messages) if self._discovery else []

    def receive(self, message: Incoming) -> list[Outgoing]:
        """Take a message, and return those to publish in reply. Answers wait for `poll`."""
        if self._readings.receive(message):
            self._hurry()
        if message.topic == self.topics.command and message.payload:
            if message.retained:
                self._warn(
                    f"{message.topic}: a retained command is ignored, as it may be old; publish "
                    "commands without the retain flag, and clear this one with an empty message"
                )
            else:
                self._commands.append(message)
        if self._discovery and self._discovery.is_birth(message):
            self._hurry()
            return list(self._discovery.messages)
        if self._discovery and self._discovery.is_obsolete(message):
            return [Outgoing(message.topic, None)]
        return []

    def seconds_to_wait(self) -> float:
        """Return the time until `poll` has an answer to give."""
        now = self._clock()
        clock_was_set_back = now < self._last
        if self._commands or clock_was_set_back:
            return 0.0
        return max((self._due - now).total_seconds(), 0.0)

    def poll(self) -> list[Outgoing]:
        """Return the messages of an answer, if one is due. A re-plan makes this block."""
        if self.seconds_to_wait() > 0:
            return []
        now = self._clock()
        if self._commands:
            return self._obey(self._commands.popleft(), now)
        try:
            return self._publish(self._answer(Measurement(), now), now)
        except Exception as error:  # Keep going: the next answer may succeed.
            self._schedule_after(now)
            self._warn(f"no set-points are published: {error_text(error)}")
            return list(self._changed(self._status({"error": error_text(error)}, now)))

    def _obey(self, command: Incoming, now: dt.datetime) -> list[Outgoing]:
        """Answer a command, and add the reply. One that is refused changes nothing."""
        try:
            line = self._line_of(command)
            answer = self._answer(line, now) | {"ignored": line.ignored}
            messages = self._publish(answer, now)
        except Exception as error:
            answer, messages = {"error": error_text(error)}, []
            self._warn(f"a command is refused: {answer['error']}", subject=command.topic)
        reply = {"accepted": "error" not in answer} | _part(answer, "error", "ignored", "replan")
        return [*messages, Outgoing(self.topics.reply, reply, retain=False)]

    def _publish(self, answer: dict[str, Any], now: dt.datetime) -> list[Outgoing]:
        """Return an answer's messages. Its set-points' life starts now, after any re-plan."""
        self._schedule_after(now)
        site, life_seconds = self._service.site, self._keys.setpoint_seconds
        return [
            *setpoint_messages(site, self.topics, answer, self._clock(), life_seconds),
            *self._changed(plan_message(site, self.topics, self._service.plan_in_force)),
            *self._changed(self._status(answer, now)),
        ]

    def _schedule_after(self, now: dt.datetime) -> None:
        self._last, self._due = now, min(now + self._interval, self._service.slot_end(now))

    def _hurry(self) -> None:
        self._due = min(self._due, self._last + _EVENT_GAP)

    def _line_of(self, command: Incoming) -> ParsedLine:
        if len(command.payload) > MAX_BYTES:
            raise InputError(f"is longer than {MAX_BYTES:,} bytes")
        line = measurement_in(command.payload, self._service.site)
        if line.time is not None:
            raise InputError("time: a command applies as it arrives; leave its time out")
        return line

    def _answer(self, command: Measurement, now: dt.datetime) -> dict[str, Any]:
        """Answer the readings together with a command, which may be empty.

        A reading that the service finds implausible is dropped, and the rest are answered.
        """
        commanded = values_of(command)
        while True:
            values = {
                field: value
                for field, value in self._readings.values(now).items()
                if field not in commanded and not self._is_overruled(field, value, command, now)
            }
            try:
                text = json.dumps(nested(values | commanded))
                answer = self._service.answer(
                    measurement_in(text.encode(), self._service.site), now
                )
            except InputError as error:
                causes = dict(each.partition(": ")[::2] for each in str(error).splitlines())
                if not (faulty := [field for field in values if field.place in causes]):
                    raise
                for field in faulty:
                    self._readings.reject(field, f"{values[field]:g} {causes[field.place]}")
            else:
                self._readings.mark_used(values)
                self._has_answered = True
                return answer

    def _is_overruled(
        self, field: MeasuredField, value: float, command: Measurement, now: dt.datetime
    ) -> bool:
        """Return whether an on/off state must wait, so as not to alter what an operator ordered."""
        if field.is_switch and field.device in command.devices:
            return True  # The command's `until` would apply to it too.
        if field.key != OverrideKey.AVAILABLE or not value:
            return False
        # A healthy device stays out for as long as was ordered. After a restart, the first answer
        # shows what was.
        outage = self._service.overrides.standing(field.device, OverrideKey.AVAILABLE, now)
        return not self._has_answered or (outage is not None and outage.until is not None)

    def _status(self, answer: dict[str, Any], now: dt.datetime) -> Outgoing:
        problems = self._readings.problems(now)
        for name, cause in problems.items():
            self._warn(f"{name} is left out: {cause}", subject=name)
        zone, events = self._service.site.timezone, self._service.overrides.events
        body = {
            "state": "online",
            "problems": problems,
            "overrides": [each.describe(zone) for each in events if not each.has_ended(now)],
            **_part(answer, "fallback", "error"),
        }
        return Outgoing(self.topics.status, body)

    def _changed(self, message: Outgoing) -> Iterator[Outgoing]:
        """Yield the message, unless the broker already retains the same."""
        if self._retained.get(message.topic) != message:
            self._retained[message.topic] = message
            yield message


def _part(answer: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: answer[key] for key in keys if answer.get(key)}
