"""Finds fonts for users' names. Matplotlib's own has no Chinese, Japanese or Korean letters."""

from contextlib import suppress
from functools import cache

_DEFAULT = "DejaVu Sans"


@cache
def family_for(text: str) -> str | None:
    """Return an installed font family that has every character of `text`, or None."""
    from matplotlib import font_manager

    regular = (
        f for f in font_manager.fontManager.ttflist if (f.style, f.weight) == ("normal", 400)
    )
    for font in sorted(regular, key=lambda each: (each.name != _DEFAULT, each.name)):
        # The Last Resort font has a placeholder for every character.
        if not font.name.startswith("Last Resort"):
            with suppress(OSError, RuntimeError):  # Matplotlib's list outlives a removed font.
                glyph_of = font_manager.get_font(font.fname).get_char_index
                if all(glyph_of(ord(character)) for character in text):
                    return font.name
    return None


def families_for(texts: list[str]) -> list[str]:
    """Return the families in which Matplotlib is to look for each character of `texts`."""
    return list(dict.fromkeys([_DEFAULT, *filter(None, map(family_for, texts))]))
