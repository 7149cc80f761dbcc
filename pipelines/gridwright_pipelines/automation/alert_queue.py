"""Reports each incident once, and retries a webhook that is down."""

import datetime as dt
import sys

from pydantic import BaseModel, Field

from gridwright_pipelines.automation.alerts import Alert, Incident
from gridwright_pipelines.automation.webhook import DeliveryError, post, webhook_of
from gridwright_solvers.errors import InputError
from gridwright_solvers.site.unattended import Operation

_REMEMBERED_FOR = dt.timedelta(days=4)
"""Longer than the sensors keep seeing a plan or a failed run. A broken site is reported again."""
_RETRY_DELAYS = [dt.timedelta(minutes=minutes) for minutes in (1, 5, 30)]
_MAX_POSTS_PER_TICK = 3
"""Dagster gives a tick one minute, which slow responses must not use up."""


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

    def deliver(self, operation: Operation, now: dt.datetime) -> list[str]:
        """Post the alerts that are due, stopping at the first error. Return warnings to show."""
        for pending in [each for each in self.waiting if each.due <= now][:_MAX_POSTS_PER_TICK]:
            self.waiting.remove(pending)
            try:
                if (url := webhook_of(operation)) is None:
                    self.waiting = []
                    break
                post(url, pending.alert)
            except InputError as error:
                self.waiting = []
                return [str(error)]
            except DeliveryError as error:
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
