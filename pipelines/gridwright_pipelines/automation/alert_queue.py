"""Reports each incident once, and retries a webhook that is down."""

import datetime as dt
import sys
import time

from pydantic import BaseModel, Field

from gridwright_pipelines.automation import webhook
from gridwright_pipelines.automation.alerts import Alert, Incident
from gridwright_solvers.errors import InputError
from gridwright_solvers.site.unattended import Operation

_REMEMBERED_FOR = dt.timedelta(days=4)
"""Longer than the sensors keep seeing a plan or a failed run. A broken site is reported again."""
_RETRY_DELAYS = [dt.timedelta(minutes=minutes) for minutes in (1, 5, 30)]
_MAX_POSTS_PER_TICK = 3
"""For each site, since chat services limit the rate of messages."""


def posting_deadline() -> float:
    """Return the `time.monotonic()` after which the present tick is to start no further post.

    Dagster ends a tick after 60 s and drops its cursor, so its alerts would be sent again. The last
    post starts within 20 s and takes at most 20 s.
    """
    return time.monotonic() + 2 * webhook.TIMEOUT_SECONDS


class PendingAlert(BaseModel):
    """An alert that has yet to be posted."""

    alert: Alert
    due: dt.datetime
    failures: int = 0


class AlertQueue(BaseModel):
    """A site's reported and pending alerts. It is kept in a cursor, so it survives a restart."""

    reported: dict[str, dt.datetime] = Field(default={}, alias="told")
    """When each incident was first seen, by its key."""
    waiting: list[PendingAlert] = []

    def add(self, incident: Incident, now: dt.datetime) -> bool:
        """Queue an incident's alert. Return False, and do nothing, if it has been reported."""
        self.reported = {key: at for key, at in self.reported.items() if now - at < _REMEMBERED_FOR}
        if incident.key in self.reported:
            return False
        self.reported[incident.key] = now
        self.waiting.append(PendingAlert(alert=incident.alert, due=now))
        return True

    def deliver(self, operation: Operation, now: dt.datetime, deadline: float) -> list[str]:
        """Post the alerts that are due, until an error or `deadline`. Return warnings to show."""
        for pending in [each for each in self.waiting if each.due <= now][:_MAX_POSTS_PER_TICK]:
            if time.monotonic() >= deadline:
                break
            self.waiting.remove(pending)
            try:
                if (url := webhook.webhook_of(operation)) is None:
                    self.waiting = []
                    break
                webhook.post(url, pending.alert, operation.webhook_format)
            except InputError as error:
                self.waiting = []
                return [str(error)]
            except webhook.DeliveryError as error:
                outcome = "the alert is not sent again"
                if error.can_retry and pending.failures < len(_RETRY_DELAYS):
                    outcome = "it will be tried again"
                    pending.due = now + _RETRY_DELAYS[pending.failures]
                    pending.failures += 1
                    self.waiting.append(pending)
                return [f"{pending.alert.site}: the webhook {error}; {outcome}"]
        return []


def print_warnings(lines: list[str]) -> None:
    """Print to standard error, which the code server shares with the terminal that started it."""
    for line in lines:
        print(f"warning: {line}", file=sys.stderr, flush=True)
