"""Takes one measurement from a payload: a plain value, or a field of a JSON document."""

import json
import math
import re

from gridwright_assets.live.mqtt.messages import MAX_BYTES
from gridwright_solvers.errors import InputError
from gridwright_solvers.site.keys import did_you_mean
from gridwright_solvers.site.mqtt import TopicReading, value_key

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII)
_NO_VALUE = ("", "unavailable", "unknown", "none", "null", "nan")
_SWITCH = dict.fromkeys(("true", "on", "yes", "online"), True)
_SWITCH |= dict.fromkeys(("false", "off", "no", "offline"), False)
_MAX_QUOTE = 40


class MissingFieldError(InputError):
    """The payload lacks the field. Some devices publish only the fields that have changed."""


def value_in(payload: bytes, keys: TopicReading, *, is_switch: bool) -> float | bool:
    """Return the measurement, scaled. Raises `InputError` if the payload has no usable one.

    An on/off state may come as a number: 0 or 1, or how many of a generator's units are available.
    """
    found = _written_value(payload, keys.field)
    if isinstance(found, dict | list):
        hint = (
            f", such as {_quoted(next(iter(found)))}" if isinstance(found, dict) and found else ""
        )
        raise InputError(f"holds several values; name one with `field`{hint}")
    word = value_key(found)
    if word in keys.values:
        return keys.values[word] if is_switch else float(keys.values[word])
    if word in _NO_VALUE:
        raise InputError(f"is {word or 'empty'}")
    if is_switch and not _NUMBER.fullmatch(word):
        if word not in _SWITCH:
            raise InputError(f"{_quoted(found)} is neither on nor off; list it under `values`")
        return _SWITCH[word]
    if not _NUMBER.fullmatch(word) or not math.isfinite(number := float(word) * keys.scale):
        raise InputError(f"{_quoted(found)} is not a number like -1234.5, nor one of `values`")
    return number


def _written_value(payload: bytes, field: str | None) -> object:
    if len(payload) > MAX_BYTES:
        raise InputError(f"is longer than {MAX_BYTES:,} bytes")
    try:
        text = payload.decode("utf-8-sig").strip("\0 \t\r\n")
    except UnicodeError:
        raise InputError("is not UTF-8 text") from None
    try:
        # Numbers stay text, so that one of any length is read like a plain payload.
        document = json.loads(text, parse_int=str, parse_float=str, parse_constant=str)
    except (ValueError, RecursionError):
        document = text
    if field is None:
        return document
    if isinstance(document, dict | list):
        return _field_of(document, field)
    if value_key(document) in _NO_VALUE:
        return document
    raise InputError(f"{_quoted(text)} is not a JSON object, so it has no field {field!r}")


def _field_of(document: object, path: str) -> object:
    """Follow a dotted path. A key may itself have dots, as a meter's `1.8.0` does."""
    if isinstance(document, list):
        document = {str(index): each for index, each in enumerate(document)}
    if not isinstance(document, dict):
        return document if value_key(document) in _NO_VALUE else _field_of({}, path)
    if path in document:
        return document[path]
    if starts := [key for key in document if path.startswith(f"{key}.")]:
        start = max(starts, key=len)
        return _field_of(document[start], path[len(start) + 1 :])
    hint = did_you_mean(path.partition(".")[0], [key[:_MAX_QUOTE] for key in document][:20])
    raise MissingFieldError(f"has no field {path!r}; {hint}")


def _quoted(value: object) -> str:
    text = str(value)
    return repr(text if len(text) <= _MAX_QUOTE else f"{text[:_MAX_QUOTE]}...")
