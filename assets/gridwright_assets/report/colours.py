"""A colour for each method, device and part of the bill, the same in every chart."""

import colorsys
from collections.abc import Iterable, Iterator, Mapping
from itertools import count

from gridwright_solvers.devices.device import CostPart
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.schedule import GRID, LOSSES, MARGIN, SPILL, UNSERVED

_BLUE, _ORANGE, _GREEN, _PURPLE, _TEAL = "#2f6fb5", "#e07b1a", "#3c9a4c", "#8458b8", "#1aa3a8"
_PINK, _BROWN, _GOLD, _OLIVE, _SKY = "#d9609f", "#8f5b3a", "#e8bc22", "#8a9420", "#86bdea"
_RED, _GREY, _SLATE, _INK = "#d7262e", "#9aa1a9", "#5d6875", "#1c232b"
_SPARE = (
    *(_BLUE, _ORANGE, _GREEN, _PURPLE, _TEAL, _PINK, _BROWN, _GOLD, _OLIVE, _SKY),
    *("#1f3a75", "#f4b48a", "#9ed48b", "#7d1f4d", "#c7b1ea", "#14584a"),
)
_OF_METHODS = {
    "passive": _GREY,
    "greedy": _BROWN,
    "forecast": _BLUE,
    "robust": _ORANGE,
    "lyapunov": _PURPLE,
    "stochastic": _TEAL,
    "static": _GOLD,
    "adaptive": _PINK,
    "auto": _GREEN,
    "hindsight": _INK,
}
_OF_ROWS = {GRID: _BLUE, MARGIN: "#d5d9de", LOSSES: _INK, SPILL: "#cbbd9c", UNSERVED: _RED}
_OF_TYPES = {
    "load": _GREY,
    "heat_load": _SLATE,
    "pv": _GOLD,
    "wind": _SKY,
    "generator": _ORANGE,
    "boiler": _BROWN,
    "battery": _GREEN,
}
PART_COLOURS = dict(
    zip(CostPart, (_BLUE, _SKY, _GREY, _PURPLE, _ORANGE, _GOLD, _BROWN, _GREEN, _RED), strict=True)
)


def method_colours(names: Iterable[str]) -> dict[str, str]:
    return distinct(names, _OF_METHODS)


def row_colours(site: Site, names: Iterable[str]) -> dict[str, str]:
    """For rows of a schedule. The first device of a type gets the colour that suits it."""
    suited = {name: _OF_TYPES[d.type] for name, d in site.devices.items() if d.type in _OF_TYPES}
    return distinct([*_OF_ROWS, *site.devices, *names], _OF_ROWS | suited)


def distinct(names: Iterable[str], wishes: Mapping[str, str]) -> dict[str, str]:
    """No two alike. A name gets the colour that it wishes for, unless an earlier one did."""
    names = list(dict.fromkeys(names))
    owners = {wishes[name]: name for name in reversed(names) if name in wishes}
    granted = {name: colour for colour, name in owners.items()}
    spare = (colour for colour in _endless() if colour not in owners)
    return {name: granted.get(name) or next(spare) for name in names}


def _endless() -> Iterator[str]:
    yield from _SPARE
    for index in count():
        # Steps of the golden angle never come back to a hue.
        rgb = colorsys.hls_to_rgb(index * 0.381966 % 1, (0.35, 0.5, 0.68)[index % 3], 0.55)
        yield "#" + "".join(f"{round(255 * part):02x}" for part in rgb)
