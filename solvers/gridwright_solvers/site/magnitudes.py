"""Refuses numbers that no site has, and that would break the solver far from their key."""

from collections.abc import Iterator

from gridwright_solvers.site.keys import Keys, key_error

LARGEST = 1e12
"""HiGHS refuses a coefficient of 1e15, and coefficients are products of these numbers."""
_UNBOUNDED = ("import_limit_kw", "export_limit_kw")
"""A huge number is a common way to write "no limit" here, and is harmless."""

_Place = tuple[object, ...]


def require_plausible(keys: Keys) -> None:
    """Raise a validation error for the first number in `keys`, at any depth, beyond `LARGEST`."""
    for place, number in _numbers(keys, ()):
        if abs(number) > LARGEST and place[-1] not in _UNBOUNDED:
            cause = f"{number:g} is beyond any real site; give the real figure, at most {LARGEST:g}"
            raise key_error(place, cause)


def _numbers(value: object, place: _Place) -> Iterator[tuple[_Place, float]]:
    if isinstance(value, float):
        yield place, value
    elif isinstance(value, Keys):
        # A trace's numbers are in its file's unit, and may be of any size.
        for key in (key for key in type(value).model_fields if key != "traces"):
            yield from _numbers(getattr(value, key), (*place, key))
    elif isinstance(value, dict | tuple | list):
        for at, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _numbers(item, (*place, at))
