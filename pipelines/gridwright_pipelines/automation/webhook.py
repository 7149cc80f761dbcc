"""Posts an alert to the user's webhook. The URL is a secret, so no message here includes it."""

import os

import requests
from pydantic import SecretStr

from gridwright_pipelines.automation.alerts import Alert
from gridwright_solvers.errors import InputError
from gridwright_solvers.site.unattended import Operation, webhook_url

VARIABLE = "GRIDWRIGHT_WEBHOOK"
TIMEOUT_SECONDS = 10.0


class DeliveryError(Exception):
    """The webhook did not accept an alert. The message completes "the webhook ..."."""

    def __init__(self, message: str, *, can_retry: bool = False) -> None:
        super().__init__(message)
        self.can_retry = can_retry


def webhook_of(operation: Operation) -> SecretStr | None:
    """Return the site's webhook, or else the environment's. Raises `InputError` for a bad one."""
    if operation.webhook is not None or not os.environ.get(VARIABLE, "").strip():
        return operation.webhook
    try:
        return webhook_url(os.environ[VARIABLE])
    except ValueError as error:
        raise InputError(f"{VARIABLE}: {error}; correct or unset it") from None


def post(url: SecretStr, alert: Alert) -> None:
    """Post an alert as JSON. Raises `DeliveryError` unless the response has a 2xx status."""
    address, body = url.get_secret_value(), alert.model_dump(mode="json")
    try:
        # A redirect would drop the body. Streaming leaves the response's body unread.
        with requests.post(
            address, json=body, timeout=TIMEOUT_SECONDS, allow_redirects=False, stream=True
        ) as response:
            status = response.status_code
    except requests.ReadTimeout:
        # The alert may have arrived, so a retry could deliver it twice.
        raise DeliveryError(f"gave no answer within {TIMEOUT_SECONDS:g} s") from None
    except (OSError, ValueError) as error:
        message = f"could not be reached ({type(error).__name__})"
        raise DeliveryError(message, can_retry=True) from None
    if not 200 <= status < 300:
        can_retry = status == 429 or status >= 500
        raise DeliveryError(f"answered with status {status}", can_retry=can_retry)
