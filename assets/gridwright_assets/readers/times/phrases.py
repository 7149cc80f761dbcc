"""Finds where a file states its zone or what its stamps mark, in many languages."""

import datetime as dt
import re

from gridwright_assets.readers.tables.names import fold, plain, words
from gridwright_assets.readers.times.zones import zone_in

_UNIVERSAL = re.compile(
    r"(?<![a-z])(utc|gmt|zulu)(?![a-z])|universal (coordinated )?time|greenwich|weltzeit"
    r"|temps universel|(tiempo|tempo|hora) universal|wereldtijd|universell tid|czas uniwersalny"
)
_ABBREVIATED = re.compile(
    r"(?i:time|zeit|heure|hora|hour|temps|date)\w{,9}[ _(\[:,]+(in )?(UT|TU)\b"
)
_ZONE_LABEL = re.compile(
    r"time ?zone|zeit(zone|bezug|angabe|stempel|basis)|\bzeiten\b|fuseau|horodat|\bheures\b"
    r"|zona horaria|huso|\bhoras\b|fuso (orario|horário)|\borari\b|tijdzone|\btijden\b"
    r"|tids+[zs]one?|aikavyöhyke|strefa czasowa"
)
# The time of an export, a conversion to another clock, or Windows' "(UTC+01:00) Amsterdam".
_NOT_ABOUT_STAMPS = re.compile(
    r"\d{4}[-/]\d|\d[-/. ,]+\d{4}|(?<![-+\d])\d\d?:\d\d|\((utc|gmt)[-+:\d]*\) \w"
    r"|\b(lo[ck]aa?l|orts|offset|differen|ahead of|behind)|(utc|gmt)\W*[:,=]\s*([-+]?\d|false|no\b)"
    r"|\b(from|not|nicht|non|pas|no|niet) (in |en )?(utc|gmt)"
)
_NOT_LOCAL = re.compile(r"\b(not|nicht|keine|non|pas|no|niet) (\w+ ){0,2}(lo[ck]aa?l|orts)\w*")
_LOCAL = re.compile(r"\b(lo[ck]aa?l|ortszeit|lst\b)")

_PERIOD = (
    r"(\w*(inter[vw]all?|p[eé]r[ií]od|zeitraum|stunde)\w*|(half.)?hours?|heure|h?ora|uur|kwartier"
    r"|pas|okresu|(time ?)?step|slot)\b"
)
_OF_THE = r"([ _]+(of|the|each|de[srl]?|du|la|do|da|van|het|av|af))*[ _]+(d'|l'|dell')?"
_KIND = r"((averaging|integration|measur\w+|meter\w*|settlement|trading|time|\d+.min\w*) )?"
_END = r"end|ende|fin|final|fine|fim|eind|einde|slut+(e[nt])?|koniec"
_START = r"start(en)?|begin(ning|n)?|anfang|d[ée]but|in[ií][cz]io|början|początek"
# "Period ending 31 January" dates the report, and "End of period: 1234" is a meter's reading.
_NO_FIGURE = r"(?!\s*[:,=]\s*(\d|\w+ \d))(?!\W*(\w+\W+){0,3}(\d{4}|\d+[-/.]\d+[-/.]\d))"


def _edge(names: str, more: str) -> re.Pattern[str]:
    joined = rf"(intervall?|periode?[ns]*|zeitraum|hours?|time|stunden)[-_ ]?({names})(ing)?\b"
    return re.compile(rf"\b(({names}){_OF_THE}{_KIND}{_PERIOD}|{joined}|{more}){_NO_FIGURE}")


_EDGES = {
    "end": _edge(
        _END,
        r"(mean|average|sum|total)[ds]? (of|over|for|during) the (preceding|previous) "
        r"(hour|interval|\d+ min\w*)\b|right.label+ed|end(zeit|zeitpunkt)\b|eindtijd|slutt?id",
    ),
    "start": _edge(_START, r"left.label+ed"),
}


def zone_in_name(name: str) -> tuple[dt.tzinfo, bool] | None:
    """Return the zone in a column's name, such as `Minutes5UTC`, and whether it is certain."""
    if named := zone_in(name):
        return named
    is_universal = _UNIVERSAL.search(words(name)) or _ABBREVIATED.search(plain(name))
    return (dt.UTC, True) if is_universal else None


def zone_in_text(text: str, title: str) -> tuple[dt.tzinfo, bool] | None:
    """Return the one zone that the lines above a header give the stamps, and if it is certain.

    `title` names the stamps' columns. If it calls them local, a mention of UTC is not about them.
    """
    if _LOCAL.search(words(title)):
        return None
    found = set()
    for clause in re.split(r"\n|[;|]| / |\. ", text):
        folded = _NOT_LOCAL.sub("", fold(clause))
        is_universal = _UNIVERSAL.search(folded) or _ABBREVIATED.search(clause)
        if (is_universal or _ZONE_LABEL.search(folded)) and not _NOT_ABOUT_STAMPS.search(folded):
            found.add(zone_in(clause) or ((dt.UTC, True) if is_universal else None))
    found.discard(None)
    return found.pop() if len(found) == 1 else None


def edge_in_text(text: str) -> str | None:
    """Return `start` or `end` if a text says that stamps mark that edge, and not the other too."""
    lines = [fold(line).replace("\u2019", "'") for line in text.splitlines()]
    said = [edge for edge, phrase in _EDGES.items() if any(map(phrase.search, lines))]
    return said[0] if len(said) == 1 else None
