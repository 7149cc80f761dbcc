"""Posts an alert to the user's webhook. The URL is a secret: nothing here repeats it."""

import datetime as dt
import os
from enum import StrEnum

import requests
from pydantic import BaseModel, SecretStr

from gridwright_solvers.errors import InputError
from gridwright_solvers.site.unattended import Operation, webhook_url

VARIABLE = "GRIDWRIGHT_WEBHOOK"
TIMEOUT_SECONDS = 10.0


class Kind(StrEnum):
    RUN_FAILED = "run_failed"
    SHORTFALL = "shortfall"
    FALLBACK = "fallback"
    LATE_DATA = "late_data"
    MISSING_PLAN = "missing_plan"
    BROKEN_SITE = "broken_site"


class Alert(BaseModel, frozen=True):
    """The body of the request."""

    text: str
    site: str
    day: dt.date | None
    kind: Kind


class DeliveryError(Exception):
    def __init__(self, cause: str, *, worth_repeating: bool = False) -> None:
        super().__init__(cause)
        self.worth_repeating = worth_repeating


def webhook_of(operation: Operation) -> SecretStr | None:
    """The site's own, or else the environment's."""
    if operation.webhook is not None or not os.environ.get(VARIABLE, "").strip():
        return operation.webhook
    try:
        return webhook_url(os.environ[VARIABLE])
    except ValueError as error:
        raise InputError(f"{VARIABLE}: {error}; correct or unset it") from None


def post(url: SecretStr, alert: Alert) -> None:
    try:
        # A redirect would drop the body. Streaming leaves the answer's body unread.
        with requests.post(
            url.get_secret_value(),
            json=alert.model_dump(mode="json"),
            timeout=TIMEOUT_SECONDS,
            allow_redirects=False,
            stream=True,
        ) as response:
            status = response.status_code
    except requests.ReadTimeout:
        # It may well have arrived, and must not arrive twice.
        raise DeliveryError(f"gave no answer within {TIMEOUT_SECONDS:g} s") from None
    except (OSError, ValueError) as error:
        cause = f"could not be reached ({type(error).__name__})"
        raise DeliveryError(cause, worth_repeating=True) from None
    if not 200 <= status < 300:
        cause = f"answered with status {status}"
        raise DeliveryError(cause, worth_repeating=status == 429 or status >= 500)
