"""Streams the elements of an XML document, in bounded memory.

A document type declaration is refused, so no entity is expanded and nothing is fetched.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.parsers import expat

from gridwright_assets.sources import limits
from gridwright_solvers.errors import InputError

_CHUNK_BYTES = 1 << 16
_ROOT = re.compile(rb"(?:\s++|<!--.*?-->|<[?!][^>]*+>|\]>)*+<(?:[\w.-]+:)?([\w.-]+)[\s/>]", re.S)


class Element(NamedTuple):
    """An element whose end has been reached. Names have no namespace prefix."""

    path: tuple[str, ...]
    """The names from the root down to this element."""
    text: str
    attributes: dict[str, str]
    line: int


def root_name(data: bytes) -> str | None:
    """Return the name of the first element if the text begins as XML or HTML does, else None."""
    # Some CSV files name their columns <DATE>,<TIME>.
    match = None if re.match(rb"<\w+>[,;|]", data) else _ROOT.match(data[:_CHUNK_BYTES])
    return match[1].decode() if match else None


def elements(label: str, data: bytes) -> Iterator[Element]:
    """Yield each element of UTF-8 text after its children. Raises `InputError` if it is broken."""
    limits.TEXT_BYTES.check(len(data), label)
    parser = expat.ParserCreate("utf-8", intern=None)
    parser.buffer_text = True
    opened: list[tuple[tuple[str, ...], dict[str, str], int]] = [((), {}, 0)]
    texts = [""]
    closed: list[Element] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        limits.XML_DEPTH.check(len(opened), label)
        local = {key.rpartition(":")[2]: value for key, value in attributes.items()}
        opened.append(((*opened[-1][0], name.rpartition(":")[2]), local, parser.CurrentLineNumber))
        texts.append("")

    def characters(text: str) -> None:
        if texts[-1] or not text.isspace():
            texts[-1] += text
            limits.XML_TOKEN_BYTES.check(len(texts[-1]), label)

    def end(_: str) -> None:
        path, attributes, line = opened.pop()
        closed.append(Element(path, texts.pop().strip(), attributes, line))

    def refuse_doctype(*_: object) -> None:
        raise InputError(
            f"{label}: has a DOCTYPE, which is not read because it can hide other content; "
            "delete it from the file"
        )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = characters, refuse_doctype
    data = data.lstrip()
    for at in range(0, len(data), _CHUNK_BYTES):
        try:
            parser.Parse(data[at : at + _CHUNK_BYTES], at + _CHUNK_BYTES >= len(data))
        except expat.ExpatError as error:
            raise InputError(f"{label}: broken XML ({error}); download it again") from None
        # Expat scans an unfinished tag anew with every chunk, which would take quadratic time.
        limits.XML_TOKEN_BYTES.check(at - parser.CurrentByteIndex, label)
        yield from closed
        closed.clear()
