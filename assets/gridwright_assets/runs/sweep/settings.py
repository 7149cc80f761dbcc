"""Parses `--set KEY=V1,V2`, and applies one of its values to the content of a site file."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryDirectory

from gridwright_assets.config.site_yaml import read_yaml
from gridwright_solvers.errors import InputError
from gridwright_solvers.site.keys import did_you_mean

_NAMED_LEVELS = (("devices",), ("traces",))
"""Where keys are the user's own names, so an unknown one is a typo and is not created."""


@dataclass(frozen=True)
class SweepChoice:
    """One value for one key of the site file, such as `devices.chp.count=4`."""

    key: str
    value: object
    text: str
    """The value as the user wrote it."""
    is_only_value: bool = False

    def __str__(self) -> str:
        return f"{self.key}={self.text}"

    @property
    def canonical(self) -> str:
        """`KEY=VALUE` in a form that is the same however the value was spelt, such as 4 or 4.0."""
        value = self.value
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        return f"{self.key}={json.dumps(value, default=str)}"

    def applied_to(self, document: object) -> object:
        """Return a copy of a site file's content with this value set. Null removes the key."""
        return self._replaced(document, self.key.split("."), ())

    def _replaced(self, level: object, words: Sequence[str], above: tuple[str, ...]) -> object:
        """Return `level`, found at the path `above`, with the value set at the path `words`."""
        # Each level on the way is copied, since YAML's aliases let two devices share one.
        if not words:
            return self.value
        if isinstance(level, list):
            if words[0] not in map(str, range(len(level))):
                raise self._error(above, f"is a list of {len(level)}; name a place in it, from 0")
            at = int(words[0])
            replaced = self._replaced(level[at], words[1:], (*above, words[0]))
            return [*level[:at], replaced, *level[at + 1 :]]
        level = {} if level is None else level
        if not isinstance(level, dict):
            raise self._error(above, "holds one value and has no keys; end the key there")
        keys = {str(key): key for key in level}
        # A device's name may itself hold dots.
        taken = next((n for n in range(len(words), 1, -1) if ".".join(words[:n]) in keys), 1)
        name, rest = ".".join(words[:taken]), words[taken:]
        if name not in keys and rest and above in _NAMED_LEVELS:
            raise self._error(above, f"has none named {name!r}; {did_you_mean(name, keys)}")
        key = keys.get(name, name)
        # A key that is already absent is checked by its other values, or else by a null in place.
        if self.value is None and not rest and (key in level or not self.is_only_value):
            return {other: value for other, value in level.items() if other != key}
        return level | {key: self._replaced(level.get(key), rest, (*above, name))}

    def _error(self, place: Sequence[str], cause: str) -> InputError:
        return InputError(f"--set {self}: {'.'.join(place)}: {cause}")


def parse_settings(settings: Sequence[str]) -> list[list[SweepChoice]]:
    """Return the choices of each `--set`, in order. Raises `InputError` if two keys overlap."""
    parsed = [_choices(setting) for setting in settings]
    for one, other in combinations((each[0].key for each in parsed), 2):
        if f"{one}.".startswith(f"{other}.") or f"{other}.".startswith(f"{one}."):
            raise InputError(f"--set {other}: overlaps --set {one}; give all values in one --set")
    return parsed


def _choices(setting: str) -> list[SweepChoice]:
    key, _, values = (part.strip() for part in setting.partition("="))
    if not all(key.split(".")) or not values:
        raise InputError(
            f"--set {setting}: needs a key and values; write it like devices.chp.count=4,6,8"
        )
    if key == "name":
        raise InputError(f"--set {setting}: the name changes no result; choose another key")
    parsed = _values(setting, values)
    choices = [SweepChoice(key, value, text, len(parsed) == 1) for value, text in parsed]
    for one, other in combinations(choices, 2):
        if one.canonical == other.canonical:
            raise InputError(f"--set {setting}: has {other.text} twice; remove one")
    return choices


def _values(setting: str, values: str) -> list[tuple[object, str]]:
    """Return each value with its text. The site file's reader parses them, with its limits."""
    text = f"[{values}]"
    with TemporaryDirectory() as folder:
        (path := Path(folder, "values")).write_bytes(text.encode(errors="surrogateescape"))
        try:
            document = read_yaml(path, "give a value")
        except InputError as error:
            cause = str(error).removeprefix(str(path)).partition(": ")[2]
            raise InputError(f"--set {setting}: {cause}") from None
    if not isinstance(document.data, list) or not document.data:
        raise InputError(f"--set {setting}: is no list of values; separate them by commas")
    texts = [text[node.start_mark.index : node.end_mark.index] for node in document.root.value]
    return list(zip(document.data, texts, strict=True))
