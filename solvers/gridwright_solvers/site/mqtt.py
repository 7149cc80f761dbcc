"""The site-file keys that connect `gridwright control --mqtt` to a broker.

A value with a `${NAME}` in it stays as written, unchecked, until `Mqtt.expanded` is called. So the
other commands work without those environment variables.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Self
from urllib.parse import unquote, urlsplit

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ModelWrapValidatorHandler,
    PrivateAttr,
    SecretStr,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from gridwright_solvers.errors import InputError
from gridwright_solvers.site.key_errors import problems_of
from gridwright_solvers.site.keys import Keys, Number, Positive, key_error
from gridwright_solvers.site.variables import expand_variables, needs_expansion

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_EXPANDED = "expanded"
"""The validation context in which a `${` is ordinary text."""


@dataclass(frozen=True)
class BrokerAddress:
    """The parts of a broker's URL. As text, it has no credentials."""

    scheme: str
    host: str
    port: int
    username: str | None = field(repr=False)
    password: str | None = field(repr=False)

    @classmethod
    def of(cls, url: str) -> Self:
        """Parse a URL. It may hold a password, so the `ValueError` does not quote it."""
        try:
            parts = urlsplit(url.strip())
            host, port = parts.hostname or "", parts.port
            host.encode("idna")
            rest = parts.path.strip("/") or parts.query or parts.fragment
            is_valid = parts.scheme in _PORTS and re.fullmatch(r"[\w.:%-]+", host) and port != 0
        except ValueError:
            is_valid = False
        if not is_valid or rest:
            raise ValueError(
                "must look like mqtt://HOST:1883 or, with TLS, mqtts://HOST:8883; give credentials "
                "as username and password"
            )
        username, password = (each and unquote(each) for each in (parts.username, parts.password))
        return cls(parts.scheme, host, port or _PORTS[parts.scheme], username, password)

    @property
    def uses_tls(self) -> bool:
        return self.scheme == "mqtts"

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}"


def value_key(value: object) -> str:
    """Return the form in which a payload is looked up in `values`: `ON` is `on`, and 2.0 is 2."""
    return re.sub(r"^(-?\d+)\.0+$", r"\1", str(value).strip().lower())


def _secret(value: object) -> object:
    # pydantic's own error would quote the value. YAML reads a bare `#abc` as empty.
    if not isinstance(value, str) or not value or not value.isprintable():
        raise ValueError("must be one line of text; put it in quotes")
    return value


def _broker_url(url: SecretStr) -> SecretStr:
    BrokerAddress.of(url.get_secret_value())
    return url


def _topic(text: str) -> str:
    if "+" in text or "#" in text:
        raise ValueError("must name one topic, without the wildcards + and #")
    if not text or not text.isprintable() or len(text) > 1000:
        raise ValueError("must be a topic of 1 to 1,000 printable characters, like inverter/state")
    return text


def _topic_prefix(text: str) -> str:
    if text.startswith("$"):
        raise ValueError("must not start with $, which marks the broker's own topics")
    return _topic(text.rstrip("/"))


def _not_zero(scale: float) -> float:
    if not scale:
        raise ValueError("must not be 0; 0.001 turns W into kW")
    return scale


def _by_value_key(values: object) -> object:
    if not isinstance(values, Mapping):
        return values
    return {value_key(key): value for key, value in values.items()}


def _switch_or_number(value: object) -> bool | float:
    if (word := value_key(value)) in ("true", "false"):
        return word == "true"
    try:
        return float(word)
    except ValueError:
        raise ValueError("must be true, false or a number") from None


_State = Annotated[bool | float, BeforeValidator(_switch_or_number)]
_Secret = Annotated[SecretStr | None, BeforeValidator(_secret)]
_Text = Annotated[str, Field(coerce_numbers_to_str=True, min_length=1)]
_Prefix = Annotated[str, AfterValidator(_topic_prefix)]


class _KeysWithVariables(Keys):
    """Keys whose values may hold environment variables."""

    @field_validator("*", mode="wrap")
    @classmethod
    def _wait_for_variables(
        cls, value: object, validate: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> Any:
        # The entries of `read` are checked key by key.
        if info.context != _EXPANDED and info.field_name != "read" and needs_expansion(value):
            return value
        return validate(value)


class TopicReading(_KeysWithVariables):
    """Where one measurement is published, and how to convert it."""

    topic: Annotated[str, AfterValidator(_topic)]
    """The topic, without wildcards."""
    field: _Text | None = None
    """The path to the value in a JSON payload, such as `ENERGY.Power` or `phases.0.watts`. If
    absent, the payload is the value."""
    scale: Annotated[Number, AfterValidator(_not_zero)] = 1.0
    """Multiplies the value: 0.001 for W, and negative to reverse the sign."""
    values: Annotated[dict[str, _State], BeforeValidator(_by_value_key)] = Field(
        default_factory=dict
    )
    """What each of the device's states stands for, such as `{A: false, B: true, C: true}`."""
    max_age_seconds: Positive | None = None
    """How long a value counts after it arrives. By default 120, and an on/off state until the
    next."""
    retained: bool | None = None
    """Whether to use a value that the broker had retained, whose age is unknown. By default only
    for on/off states."""


class Mqtt(_KeysWithVariables):
    """The broker, and the topics that carry the site's measurements."""

    url: Annotated[SecretStr, BeforeValidator(_secret), AfterValidator(_broker_url)] = Field(
        repr=False
    )
    """`mqtt://HOST:1883`, or `mqtts://HOST:8883` for TLS."""
    username: _Secret = Field(None, repr=False)
    """The name to log in with."""
    password: _Secret = Field(None, repr=False)
    """Its password, best given as `${NAME}`, an environment variable."""
    ca_file: _Text | None = None
    """The PEM certificate of the authority that signed the broker's. By default the system's."""
    cert_file: _Text | None = None
    """A PEM client certificate, if the broker asks for one."""
    key_file: _Text | None = None
    """Its private key, unless `cert_file` holds that too."""
    key_password: _Secret = Field(None, repr=False)
    """The password of an encrypted key."""
    client_id: _Text | None = None
    """The name by which the broker knows this client. By default `PREFIX-SITE`."""
    prefix: _Prefix = "gridwright"
    """The start of the topics `PREFIX/SITE/...`."""
    read: dict[str, TopicReading] = Field(default_factory=dict)
    """The topic of each measurement, by a key such as `grid_kw` or `battery.charge_percent`."""
    interval_seconds: Annotated[Number, Field(ge=0.1, le=3600)] = 10.0
    """How often set-points are published."""
    valid_seconds: Annotated[Positive, Field(le=86400)] | None = None
    """How long a set-point is valid. By default 120, or three intervals if that is longer."""
    home_assistant: bool = False
    """Publish Home Assistant's discovery messages."""
    discovery_prefix: _Prefix = "homeassistant"
    """The discovery prefix that Home Assistant is set to."""

    _written: object = PrivateAttr(None)

    @model_validator(mode="wrap")
    @classmethod
    def _keep_written_keys(cls, data: object, validate: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(data, Mapping):
            return validate(data)
        for key, value in data.items():
            # The error for an unknown key would quote it, and this one may be part of a password.
            if key not in cls.model_fields and (value is None or not str(key).isidentifier()):
                raise ValueError(
                    "has text that is not a key and its value; put a space after each key's colon, "
                    "and quotes around a value with a comma"
                )
        keys = validate(data)
        keys._written = data
        return keys

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.key_file and not self.cert_file:
            raise key_error(["key_file"], "needs cert_file too")
        if isinstance(self.url, SecretStr):
            self._check_against(self.address)
        interval, valid = self.interval_seconds, self.valid_seconds
        if isinstance(interval, float) and isinstance(valid, float) and valid <= interval:
            cause = f"must exceed interval_seconds, which is {interval:g}"
            raise key_error(["valid_seconds"], f"{cause}, or set-points expire before the next")
        return self

    def _check_against(self, address: BrokerAddress) -> None:
        for key in ("ca_file", "cert_file"):
            if getattr(self, key) and not address.uses_tls:
                raise key_error([key], "has no effect without TLS; start url with mqtts://")
        for key in ("username", "password"):
            if getattr(self, key) and getattr(address, key):
                raise key_error([key], "is also in url; give it once")
        if (self.password or address.password) and not (self.username or address.username):
            raise key_error(["username"], "is required with a password")

    def expanded(self, environment: Mapping[str, str]) -> "Mqtt":
        """Return the keys with their variables replaced. Raises `InputError`, a line a problem."""
        data, problems = expand_variables(self._written, environment, ("mqtt",))
        if not problems:
            try:
                return Mqtt.model_validate(data, context=_EXPANDED)
            except ValidationError as error:
                problems = problems_of(error, under=("mqtt",))
        raise InputError("\n".join(map(str, problems)))

    @property
    def address(self) -> BrokerAddress:
        return BrokerAddress.of(self.url.get_secret_value())

    @property
    def setpoint_seconds(self) -> float:
        """`valid_seconds`, or its default."""
        return self.valid_seconds or max(120.0, 3 * self.interval_seconds)
