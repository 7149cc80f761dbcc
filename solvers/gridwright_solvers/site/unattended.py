"""The site file's `operation` keys, for unattended running. None of them changes a result."""

import datetime as dt
from collections.abc import Mapping
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, ModelWrapValidatorHandler, SecretStr, model_validator

from gridwright_solvers.site.keys import ADDED_KEY, Keys, Positive, Whole

WebhookFormat = Literal["plain", "slack", "discord", "teams"]


def webhook_url(value: object) -> SecretStr:
    """Validate a webhook's URL. It works as a password, so the error does not include it."""
    text = value.get_secret_value() if isinstance(value, SecretStr) else value
    if not (isinstance(text, str) and _is_web_address(text.strip())):
        raise ValueError("must be one URL that starts with http:// or https:// and names a host")
    return SecretStr(text.strip())


def _is_web_address(text: str) -> bool:
    try:
        parts = urlsplit(text)
        is_complete = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
    return is_complete and text.isprintable() and " " not in text


class Operation(Keys):
    """How the daemon waits for late data, and where it sends alerts."""

    retries: Annotated[Whole, Field(ge=0, le=20)] = 3
    """How often late files are read again before tomorrow is planned on the data at hand."""
    retry_minutes: Annotated[Positive, Field(le=240)] = 5.0
    """The wait before each retry."""
    webhook: Annotated[SecretStr | None, BeforeValidator(webhook_url)] = Field(None, exclude=True)
    """The http or https URL that alerts are posted to. By default `GRIDWRIGHT_WEBHOOK`, if set."""
    webhook_format: Annotated[WebhookFormat | None, ADDED_KEY] = None
    """`plain`, `slack`, `discord` or `teams`. By default it is recognised from the URL."""

    @property
    def retry_delay(self) -> dt.timedelta:
        """`retry_minutes` as a duration."""
        return dt.timedelta(minutes=self.retry_minutes)

    @model_validator(mode="wrap")
    @classmethod
    def _reject_url_as_key(cls, data: object, validate: ModelWrapValidatorHandler[Self]) -> Self:
        # The error for an unknown key would show the URL.
        if isinstance(data, Mapping) and any("/" in str(key) for key in data):
            raise ValueError('has a URL for a key; write webhook: "URL", with the space')
        return validate(data)
