"""Gives the commands' warnings through Python's `warnings`."""

import warnings
from collections.abc import Collection, Iterable


class SiteWarning(UserWarning):
    """Something about a site, its data or a result that may not be what you intend."""


def warn(texts: Iterable[str], given: Collection[str] = ()) -> tuple[str, ...]:
    """Warn a public function's caller of each text not `given` before. Return all, once each."""
    distinct = tuple(dict.fromkeys(texts))
    for text in distinct:
        if text not in given:
            warnings.warn(text, SiteWarning, stacklevel=3)
    return distinct
