"""The names that chargers and data sets give to the plug-in time, plug-out time and energy."""

import re

from gridwright_assets.readers.tables.names import plain, words

_EVENTS = {
    "plug_in": r"plug(ged)?in|start(ed|s)?|beginn?|arriv(al|ed?)|connect(ion|ed)?|from|von|ankunft",
    "plug_out": r"plug(ged)?out|unplug(ged)?|end(ed|s|e)?|stop(ped)?|finish(ed)?|depart(ure|ed)?"
    r"|disconnect(ion|ed)?|to|until|bis|abfahrt",
}
# Whole names must fit, since `start_soc` and `requested_departure` are something else.
_FILLER = (
    r"(date|time|stamp|ts|dt|datum|(uhr)?zeit|local|utc|gmt|ces?t|iso|epoch|unix|at|on|of|and"
    r"|session|transaction|charg(e|ing)|lade|car|vehicle|ev)*"
)
_ENERGY = r"energ(y|ie|i|ia)|[km]wh|\b(wh|consumption|verbrauch|lademenge)\b"
_NOT_DRAWN = (
    r"\b(price|preis|costs?|fees?|tariff?|rate|per|request(ed)?|needed|target|capacity|soc|units?"
    r"|source|type|start|begin|stop|end|initial|final|reading|register|cumulative|lifetime)\b"
)


def fits(key: str, name: str) -> bool:
    """Return whether a column's name is a usual one for `plug_in`, `plug_out` or `energy`."""
    if key == "energy":
        is_rate = re.search(r"(?i)/ ?[km]?wh|wh ?/", name)
        return _names_energy(name) and not is_rate and not re.search(_NOT_DRAWN, words(name))
    pattern = f"{_FILLER}(({_EVENTS[key]}){_FILLER}){{1,2}}"
    return not _names_energy(name) and bool(re.fullmatch(pattern, _bare(name)))


def names_zone_of(key: str, name: str) -> bool:
    """Return whether a column names the time zone of `key`, as `Start Time Zone` does."""
    stem = re.fullmatch(r"(.+?)(zone|tz|offset)", _bare(name))
    return stem is not None and fits(key, stem[1])


def unit_in(name: str) -> str:
    """Return Wh, kWh or MWh if it stands anywhere in the name, as in `WhDelivered`, else ""."""
    found = re.search(r"([km])wh|\bwh\b", _spelled(name))
    return "" if found is None else {"k": "kWh", "m": "MWh", None: "Wh"}[found[1]]


def _names_energy(name: str) -> bool:
    return bool(re.search(_ENERGY, _spelled(name)))


def _spelled(name: str) -> str:
    # Otherwise the capital in kWh would begin a word.
    return words(re.sub(r"(k|M|(?<![a-z])m)W[hH]", lambda unit: f" {unit[0].lower()} ", name))


def _bare(name: str) -> str:
    """Return the name's letters, without a bracketed zone or format."""
    return words(re.split(r"[(\[]", plain(name))[0]).replace(" ", "")[:80]
