"""Posts an alert to the user's webhook. The URL is a secret, so no message here includes it."""

import os
import queue
import threading
from typing import Any

import requests
from pydantic import SecretStr

from gridwright_pipelines.automation.alerts import Alert
from gridwright_pipelines.automation.payloads import format_of, payload
from gridwright_solvers.errors import InputError
from gridwright_solvers.site.unattended import Operation, WebhookFormat, webhook_url

VARIABLE = "GRIDWRIGHT_WEBHOOK"
TIMEOUT_SECONDS = 10.0
"""The wait for a connection, and then for the answer. A whole post gets twice this."""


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


def post(url: SecretStr, alert: Alert, webhook_format: WebhookFormat | None = None) -> None:
    """Post an alert as JSON. Raises `DeliveryError` unless the response has a 2xx status."""
    address = url.get_secret_value()
    body = payload(alert, webhook_format or format_of(address))
    # The timeout of `requests` covers neither a name's look-up nor an answer that trickles in.
    outcomes: queue.SimpleQueue[int | Exception] = queue.SimpleQueue()
    threading.Thread(target=lambda: outcomes.put(_send(address, body)), daemon=True).start()
    try:
        outcome = outcomes.get(timeout=2 * TIMEOUT_SECONDS)
    except queue.Empty:
        outcome = requests.ReadTimeout()
    if isinstance(outcome, requests.ReadTimeout):
        # The alert may have arrived, so a retry could deliver it twice.
        raise DeliveryError(f"gave no answer within {TIMEOUT_SECONDS:g} s")
    if isinstance(outcome, Exception):
        raise DeliveryError(f"could not be reached ({type(outcome).__name__})", can_retry=True)
    if not 200 <= outcome < 300:
        can_retry = outcome == 429 or outcome >= 500
        raise DeliveryError(f"answered with status {outcome}", can_retry=can_retry)


def _send(address: str, body: dict[str, Any]) -> int | Exception:
    """Return the response's status, or the error that kept it from coming."""
    try:
        # A redirect would drop the body. Streaming leaves the response's body unread.
        with requests.post(
            address, json=body, timeout=TIMEOUT_SECONDS, allow_redirects=False, stream=True
        ) as response:
            return response.status_code
    except (OSError, ValueError) as error:
        return error
