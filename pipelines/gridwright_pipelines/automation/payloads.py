"""The JSON body of an alert, in the form that the receiving service accepts."""

import re
from typing import Any
from urllib.parse import urlsplit

from gridwright_pipelines.automation.alerts import Alert
from gridwright_solvers.site.unattended import WebhookFormat

_PATHS: dict[WebhookFormat, str] = {
    "discord": r"/api(/v\d+)?/webhooks/\d+/[^/]+/?$",
    "teams": r"/workflows/[^/]+/triggers/manual/paths/invoke/?$",
}
"""The services' hosts vary by region and over time, and may be behind a proxy. Paths do not."""


def format_of(url: str) -> WebhookFormat:
    """Recognise a Discord or Teams Workflows webhook by its URL. Any other is `plain`."""
    path = urlsplit(url).path
    return next((name for name, pattern in _PATHS.items() if re.search(pattern, path)), "plain")


def payload(alert: Alert, webhook_format: WebhookFormat) -> dict[str, Any]:
    """Return the body to post. Slack reads the `text` of the plain one."""
    if webhook_format == "discord":
        # An error may quote a file, and an "@everyone" in that must not notify anyone.
        return {"content": alert.text, "allowed_mentions": {"parse": []}}
    body = alert.model_dump(mode="json")
    if webhook_format == "teams":
        card = {
            "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
            "type": "AdaptiveCard",
            "version": "1.2",
            "body": [{"type": "TextBlock", "text": alert.text, "wrap": True}],
        }
        attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
        # The plain fields stay, for a user's own flow that reads them at the same kind of URL.
        body |= {"type": "message", "attachments": [attachment]}
    return body
