"""Lines of JSON from a stream that can hold anything."""

import json
from collections import Counter
from collections.abc import Iterator
from typing import BinaryIO

from pydantic import ValidationError

from gridwright_solvers.errors import InputError
from gridwright_solvers.microgrid.measurement import Measurement
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.key_errors import problems_of

MOST_BYTES = 1_000_000
_CURE = 'write one object on each line, such as {"time": "2025-03-31T11:00+02:00"}'


def lines_of(stream: BinaryIO) -> Iterator[bytes]:
    """Each as soon as it ends. Of one that is too long, only enough is kept to show that."""
    while line := stream.readline(MOST_BYTES + 1):
        rest = line
        while len(rest) > MOST_BYTES and not rest.endswith(b"\n"):
            rest = stream.readline(MOST_BYTES + 1)
        yield line


def measurement_in(line: bytes, site: Site) -> Measurement:
    data = _object_in(line)
    try:
        measured = Measurement.model_validate(data)
        faults = list(measured.faults(site))
    except ValidationError as error:
        faults = problems_of(error)
    if faults:
        raise InputError("\n".join(map(str, faults)))
    return measured


def _object_in(line: bytes) -> object:
    if len(line) > MOST_BYTES:
        raise InputError(f"is longer than {MOST_BYTES:,} bytes; {_CURE}")
    if not line.strip():
        raise InputError(f"is empty; {_CURE}")
    try:
        # A whole number of any length is then too large, where `int` would refuse to read it.
        data = json.loads(line.decode("utf-8-sig"), object_pairs_hook=_once_each, parse_int=_number)
        json.dumps(data, ensure_ascii=False).encode()
    except UnicodeError:
        raise InputError("is not UTF-8; send the text in that encoding") from None
    except json.JSONDecodeError as error:
        raise InputError(f"is not JSON ({error.msg}, column {error.pos + 1}); {_CURE}") from None
    except RecursionError:
        raise InputError(f"is nested too deeply; {_CURE}") from None
    if not isinstance(data, dict):
        raise InputError(f"is not an object; {_CURE}")
    return data


def _number(digits: str) -> float:
    return int(digits) if len(digits) < 19 else float(digits)


def _once_each(pairs: list[tuple[str, object]]) -> dict[str, object]:
    for key, count in Counter(key for key, _ in pairs).most_common(1):
        if count > 1:
            raise InputError(f"{key}: stands twice; give it once")
    return dict(pairs)
