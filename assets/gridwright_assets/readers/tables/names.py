"""Matches the column names that a user gives to those in a file, and quotes them in messages."""

import re
import unicodedata
from collections.abc import Callable, Sequence

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


def plain(text: str) -> str:
    """Normalise Unicode forms and spaces, and remove invisible characters."""
    return " ".join(unicodedata.normalize("NFKC", text).translate(_INVISIBLE).split())


def fold(text: str) -> str:
    """Return the normalised text in lower case, for comparison."""
    return plain(text).casefold()


def words(name: str) -> str:
    """Split a name into lower-case words: `HourUTC` and `Hour (UTC)` both give `hour utc`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", plain(name))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def letters(name: str) -> str:
    """Return a name in lower case without spaces or punctuation, but with currency symbols."""
    # Plus and minus stay, since meters call import A+ and export A-.
    return "".join(re.findall(r"[^\W_]|[+$€£]|-(?!\w)", fold(name)))


def _before_bracket(name: str) -> str:
    return letters(re.split(r"[(\[]", name)[0])


def _last_part(name: str) -> str:
    return letters(name.rpartition(".")[2]) if re.fullmatch(r"\w+(\.[^\W\d]\w*)+", name) else ""


def matching(wanted: str, names: Sequence[str]) -> list[int]:
    """Return the indices of the names that match `wanted` best.

    In order of preference, a match is exact, ignores case, ignores punctuation, ignores a bracketed
    unit, or is the last part of a dotted name.
    """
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
    """Return up to `most` names, quoted and separated by commas."""
    shown = [quote(name) for name in names if name]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def quote(text: str) -> str:
    """Return the text in quotes, shortened to 80 characters."""
    return repr(text if len(text) <= 80 else text[:77] + "...")
