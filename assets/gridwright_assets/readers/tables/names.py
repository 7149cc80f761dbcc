"""Matches the names that a user gives to those that a file has."""

import re
import unicodedata
from collections.abc import Callable, Sequence

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


def plain(text: str) -> str:
    """The text with ordinary digits, letters and spaces."""
    return " ".join(unicodedata.normalize("NFKC", text).translate(_INVISIBLE).split())


def fold(text: str) -> str:
    return plain(text).casefold()


def words(name: str) -> str:
    """The words of a name, whether it is written `HourUTC`, `hour_utc` or `Hour (UTC)`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", plain(name))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def letters(name: str) -> str:
    # A sign stays, since meters call import A+ and export A-.
    return "".join(re.findall(r"[^\W_]|[+$€£]|-(?!\w)", fold(name)))


def _before_bracket(name: str) -> str:
    return letters(re.split(r"[(\[]", name)[0])


def _last_part(name: str) -> str:
    return letters(name.rpartition(".")[2]) if re.fullmatch(r"\w+(\.[^\W\d]\w*)+", name) else ""


def matching(wanted: str, names: Sequence[str]) -> list[int]:
    """The places of the names that fit best: exactly, but for spelling, or but for their unit."""
    key = letters(wanted)
    tiers: list[tuple[str, Callable[[str], str]]] = [
        (wanted.strip(), str.strip),
        (fold(wanted), fold),
        (key, letters),
        (key, _before_bracket),
        (key, _last_part),
    ]
    for target, form in tiers:
        if target and (found := [at for at, name in enumerate(names) if form(name) == target]):
            return found
    return []


def listing(names: Sequence[str], most: int = 25) -> str:
    shown = [quote(name) for name in names if name]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def quote(text: str) -> str:
    return repr(text if len(text) <= 80 else text[:77] + "...")
