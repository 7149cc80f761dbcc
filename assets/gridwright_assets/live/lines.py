"""Reads measurements as JSON lines from a stream whose content cannot be trusted."""

import json
from collections import Counter
from collections.abc import Iterator
from typing import BinaryIO

from pydantic import PrivateAttr, ValidationError

from gridwright_solvers.errors import InputError
from gridwright_solvers.microgrid import Measurement, Site
from gridwright_solvers.microgrid.reading import is_absent
from gridwright_solvers.site.key_errors import problems_of

MAX_BYTES = 1_000_000
_HINT = 'write one object on each line, such as {"time": "2025-03-31T11:00+02:00"}'


class ParsedLine(Measurement):
    """A measurement, with the names of the fields that were left out of it."""

    _ignored: list[str] = PrivateAttr(default_factory=list)

    @property
    def ignored(self) -> list[str]:
        """The fields whose value was such as `unavailable`."""
        return self._ignored


def lines_of(stream: BinaryIO) -> Iterator[bytes]:
    """Yield each line as soon as it ends. A longer one than `MAX_BYTES` is cut just past that."""
    while line := stream.readline(MAX_BYTES + 1):
        rest = line
        while len(rest) > MAX_BYTES and not rest.endswith(b"\n"):
            rest = stream.readline(MAX_BYTES + 1)
        yield line


def measurement_in(line: bytes, site: Site) -> ParsedLine:
    """Parse and validate one line for this site. Raises `InputError` with every problem found."""
    data = _object_in(line)
    try:
        measured = ParsedLine.model_validate(data)
        problems = list(measured.problems(site))
    except ValidationError as error:
        problems = problems_of(error)
    if problems:
        raise InputError("\n".join(map(str, problems)))
    measured.ignored.extend(_unavailable(data))
    return measured


def _unavailable(data: object, place: tuple[str, ...] = ()) -> Iterator[str]:
    """Yield the place of each word that stands for no reading."""
    if isinstance(data, dict):
        for key, value in data.items():
            yield from _unavailable(value, (*place, key))
    elif data is not None and is_absent(data):
        yield ".".join(place)


def _object_in(line: bytes) -> object:
    if len(line) > MAX_BYTES:
        raise InputError(f"is longer than {MAX_BYTES:,} bytes; {_HINT}")
    if not line.strip():
        raise InputError(f"is empty; {_HINT}")
    try:
        data = json.loads(line.decode("utf-8-sig"), object_pairs_hook=_unique, parse_int=_number)
        # This rejects escapes of lone surrogates, which JSON allows but UTF-8 cannot hold.
        json.dumps(data, ensure_ascii=False).encode()
    except UnicodeError:
        raise InputError("is not UTF-8; send the text in that encoding") from None
    except json.JSONDecodeError as error:
        raise InputError(f"is not JSON ({error.msg}, column {error.pos + 1}); {_HINT}") from None
    except RecursionError:
        raise InputError(f"is nested too deeply; {_HINT}") from None
    if not isinstance(data, dict):
        raise InputError(f"is not an object; {_HINT}")
    return data


def _number(digits: str) -> float:
    """Read a long integer as a float, which validation can report where `int` would raise."""
    return int(digits) if len(digits) < 19 else float(digits)


def _unique(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """Build a JSON object, and reject one that repeats a key."""
    counts = Counter(key for key, _ in pairs)
    if len(counts) < len(pairs):
        raise InputError(f"{counts.most_common(1)[0][0]}: stands twice; give it once")
    return dict(pairs)
