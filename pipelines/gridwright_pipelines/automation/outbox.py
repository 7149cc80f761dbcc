"""Tells of each event once: on standard error, in the sensor's tick, and by webhook."""

import datetime as dt
import sys

from pydantic import BaseModel, SecretStr

from gridwright_assets.store.fingerprints import fingerprint
from gridwright_pipelines.automation.webhook import Alert, DeliveryError, post, webhook_of
from gridwright_solvers.errors import InputError
from gridwright_solvers.site.unattended import Operation

_REMEMBERED = dt.timedelta(days=4)
"""Longer than any event stays in view."""
_PAUSES = [dt.timedelta(minutes=minutes) for minutes in (1, 5, 30)]
"""Before each further try at a webhook that is down."""
_MOST_AT_ONCE = 3
"""Dagster gives a sensor a minute, which slow answers must not use up."""


class Letter(BaseModel):
    alert: Alert
    due: dt.datetime
    failures: int = 0


class Outbox(BaseModel):
    """Lives in a sensor's cursor, and so outlasts a restart."""

    told: dict[str, dt.datetime] = {}
    waiting: list[Letter] = []

    def add(self, event: object, alert: Alert, now: dt.datetime) -> bool:
        """False if an alert of this kind has told of `event` already."""
        self.told = {key: at for key, at in self.told.items() if now - at < _REMEMBERED}
        key = fingerprint(f"{alert.kind} {event}")[:16]
        if key in self.told:
            return False
        self.told[key] = now
        self.waiting.append(Letter(alert=alert, due=now))
        return True

    def deliver(self, operation: Operation, now: dt.datetime) -> list[str]:
        """Post what is due, and return what went wrong."""
        due = [letter for letter in self.waiting if letter.due <= now][:_MOST_AT_ONCE]
        try:
            url = webhook_of(operation) if due else None
        except InputError as error:
            self.waiting = []
            return [str(error)]
        if due and url is None:
            self.waiting = []
        for letter in due:
            if url and (trouble := self._send(letter, url, now)):
                return [trouble]
        return []

    def _send(self, letter: Letter, url: SecretStr, now: dt.datetime) -> str | None:
        self.waiting.remove(letter)
        try:
            post(url, letter.alert)
        except DeliveryError as error:
            outcome = "the alert is not sent again"
            if error.worth_repeating and letter.failures < len(_PAUSES):
                due, outcome = now + _PAUSES[letter.failures], "it will be tried again"
                self.waiting.append(
                    Letter(alert=letter.alert, due=due, failures=letter.failures + 1)
                )
            return f"{letter.alert.site}: the webhook {error}; {outcome}"
        return None


def say(lines: list[str]) -> None:
    """The code server shares its standard error with the terminal that started it."""
    for line in lines:
        print(f"warning: {line}", file=sys.stderr, flush=True)
