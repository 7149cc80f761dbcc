"""The site files that a sweep runs, all checked before the first one is."""

import hashlib
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from gridwright_assets.config.site_file import SiteFile, parse_site
from gridwright_assets.config.site_yaml import read_yaml
from gridwright_assets.runs.sweep.settings import Choice
from gridwright_solvers.errors import InputError

MOST_VARIANTS = 1000
_LONGEST_NAME = 100


@dataclass(frozen=True)
class Variant:
    choices: tuple[Choice, ...]
    site_file: SiteFile

    def __str__(self) -> str:
        return " ".join(map(str, self.choices))

    @property
    def name(self) -> str:
        """Of its folder. The order and the spelling of the settings do not change it."""
        return file_name(sorted(choice.canonical for choice in self.choices))


def file_name(words: Iterable[str]) -> str:
    """Readable, and safe on any file system. A hash keeps apart what is lost in making it so."""
    text = "+".join(words)
    # No equals sign, or readers of Hive folders would take the name for a column.
    safe = re.sub(r"[^A-Za-z0-9._+-]+", "_", text.replace('"', ""))[:_LONGEST_NAME]
    return f"{safe}-{hashlib.sha256(text.encode(errors='replace')).hexdigest()[:8]}"


def variants_of(base: SiteFile, settings: Sequence[Sequence[Choice]]) -> list[Variant]:
    """Every combination, with the last key changing fastest."""
    if (count := math.prod(map(len, settings))) > MOST_VARIANTS:
        raise InputError(
            f"--set: makes {count:,} variants, and the most is {MOST_VARIANTS:,}; give fewer values"
        )
    document = read_yaml(base.path, "`gridwright init DIR` writes a site to start from").data
    variants, faults = [], []
    for choices in product(*settings):
        data = document
        for choice in choices:
            data = choice.applied_to(data)
        try:
            variants.append(Variant(choices, parse_site(data, base.path)))
        except InputError as error:
            faults += [(choices, line) for line in _causes(error, base.path)]
    if faults:
        raise InputError("\n".join(_blamed(faults, settings)))
    return variants


def _causes(error: InputError, path: Path) -> list[str]:
    return [line.removeprefix(f"{path}: ") for line in str(error).splitlines()]


def _blamed(
    faults: Sequence[tuple[tuple[Choice, ...], str]], settings: Sequence[Sequence[Choice]]
) -> list[str]:
    """Each cause once, with the settings that all variants with that cause share."""
    lines = []
    for cause in dict.fromkeys(cause for _, cause in faults):
        struck = [choices for choices, each in faults if each == cause]
        place = cause.partition(":")[0]
        blamed = [
            first
            for at, first in enumerate(struck[0])
            if f"{first.key}.".startswith(f"{place}.")
            or len({choices[at].text for choices in struck}) < len(settings[at])
        ]
        lines.append(f"{options_of(blamed or struck[0])}: {cause}")
    return lines


def options_of(choices: Iterable[Choice]) -> str:
    return " ".join(f"--set {choice}" for choice in choices)
