"""The latest value of each measurement that `mqtt.read` maps to a topic."""

import datetime as dt
import math
from collections.abc import Collection, Mapping

from gridwright_assets.live.mqtt.messages import Incoming
from gridwright_assets.live.mqtt.payloads import MissingFieldError, value_in
from gridwright_solvers.errors import InputError
from gridwright_solvers.microgrid.fields import MeasuredField
from gridwright_solvers.site.mqtt import TopicReading

MAX_AGE_SECONDS = 120.0
"""The default for numbers. On/off states are often published only when they change."""


class _Channel:
    """One mapped measurement: its latest value, or else why it has none."""

    def __init__(self, field: MeasuredField, keys: TopicReading, started: dt.datetime) -> None:
        self.field, self.keys = field, keys
        usual_age = math.inf if field.is_switch else MAX_AGE_SECONDS
        self._max_age_seconds = keys.max_age_seconds or usual_age
        self._takes_retained = field.is_switch if keys.retained is None else keys.retained
        self._value: float | bool | None = None
        self._time = started
        """When the value arrived or, before the first, when the wait for it began."""
        self._fault: str | None = None
        self._why_silent = "no message has come"
        self.is_used = False
        """Whether the value has been in a line that was answered."""

    def receive(self, message: Incoming) -> bool:
        """Take a message of the topic. Return whether it switched an on/off state."""
        if message.retained and not self._takes_retained:
            self._why_silent = "only a retained message has come; `retained: true` would use it"
            return False
        try:
            value = value_in(message.payload, self.keys, is_switch=self.field.is_switch)
        except MissingFieldError as error:
            if self.value(message.time) is None:
                self.reject(str(error))
            return False
        except InputError as error:
            self.reject(str(error))
            return False
        has_switched = self.field.is_switch and value != self._value
        if has_switched or not self.field.is_switch:
            self.is_used = False
        self._value, self._time, self._fault = value, message.time, None
        self._why_silent = f"no value has come for {self._max_age_seconds:g} s"
        return has_switched

    def reject(self, cause: str) -> None:
        self._value, self._fault = None, cause

    def value(self, now: dt.datetime) -> float | bool | None:
        """Return the value, or None if there is none or it has expired."""
        return None if self._age_seconds(now) > self._max_age_seconds else self._value

    def problem(self, now: dt.datetime) -> str | None:
        """Return why there is no value. A topic that has been silent since the start gets time."""
        patience_seconds = min(self._max_age_seconds, MAX_AGE_SECONDS)
        if self.value(now) is None and (self._fault or self._age_seconds(now) > patience_seconds):
            return f"{self.keys.topic}: {self._fault or self._why_silent}"
        return None

    @property
    def is_used_once(self) -> bool:
        """Whether repeating the value would mislead the controller.

        The load is inferred from the meter and the set-points in force, so an old meter reading
        would count a later set-point twice. A repeated `available: true` would cancel an outage
        that an operator has since declared.
        """
        return self.field.key == "grid_kw" or (self.field.key == "available" and bool(self._value))

    def _age_seconds(self, now: dt.datetime) -> float:
        # If the clock is set back, a value must still expire.
        return abs((now - self._time).total_seconds())


class Readings:
    """Collects measurements from messages. A bad or stale one costs only its own value."""

    def __init__(self, read: Mapping[str, TopicReading], started: dt.datetime) -> None:
        self._channels = [
            _Channel(MeasuredField.named(name), keys, started) for name, keys in read.items()
        ]

    @property
    def topics(self) -> set[str]:
        return {each.keys.topic for each in self._channels}

    def receive(self, message: Incoming) -> bool:
        """Take a message of any topic. Return whether it is an event: an on/off state switched."""
        mapped = (each for each in self._channels if each.keys.topic == message.topic)
        return sum(each.receive(message) for each in mapped) > 0

    def values(self, now: dt.datetime) -> dict[MeasuredField, float | bool]:
        """Return the values for a line of measurements at `now`."""
        return {
            each.field: value
            for each in self._channels
            if (value := each.value(now)) is not None and not (each.is_used and each.is_used_once)
        }

    def mark_used(self, fields: Collection[MeasuredField]) -> None:
        """Note that a line with the present values of `fields` has been answered."""
        for each in self._channels:
            each.is_used |= each.field in fields

    def reject(self, field: MeasuredField, cause: str) -> None:
        """Drop a value that the controller found implausible."""
        next(each for each in self._channels if each.field == field).reject(cause)

    def problems(self, now: dt.datetime) -> dict[str, str]:
        """Return why measurements are missing, by their names."""
        return {str(each.field): why for each in self._channels if (why := each.problem(now))}
