"""Findings: what an experiment shows, and whether that agrees with the paper."""

from dataclasses import dataclass, replace
from enum import StrEnum

MATCH_TOLERANCE = 0.1
"""The relative difference from a published figure that still counts as a match."""


class Agreement(StrEnum):
    """How a result compares with the paper. A `NOTE` makes no comparison."""

    MATCHES = "Matches"
    SAME_DIRECTION = "Same direction"
    DIFFERS = "Differs"
    NOTE = "Note"

    @classmethod
    def on_figure(cls, ours: float, published: float) -> "Agreement":
        """Return the agreement with a number that the paper gives."""
        if abs(ours - published) <= MATCH_TOLERANCE * abs(published):
            return cls.MATCHES
        return cls.SAME_DIRECTION if ours * published > 0 else cls.DIFFERS


Verdict = Agreement
"""An alias, which users' studies may import."""

LEGEND = (
    f"A figure matches if it lies within {100 * MATCH_TOLERANCE:g} % of the published one, and has "
    "the same direction if only its sign agrees. A claim made in words matches or differs."
)


@dataclass(frozen=True)
class Finding:
    """A statement about an experiment's result, and how it compares with the paper."""

    verdict: Agreement
    text: str
    key: str | None = None
    """Identifies the finding within its experiment, whatever its wording. It is not printed."""

    def __str__(self) -> str:
        return f"{self.verdict}: {self.text}"


def note(text: str) -> Finding:
    """Return a finding that makes no comparison with the paper."""
    return Finding(Agreement.NOTE, text)


def claim(holds: bool, text: str) -> Finding:
    """Return a finding on whether a claim that the paper makes in words holds here."""
    return Finding(Agreement.MATCHES if holds else Agreement.DIFFERS, text)


def compare(ours: float, published: float, text: str) -> Finding:
    """Return a finding on how our number compares with the published one."""
    return Finding(Agreement.on_figure(ours, published), text)


def keyed(**findings: Finding) -> list[Finding]:
    """Return the findings in order, each with its keyword as its `key`."""
    return [replace(finding, key=key) for key, finding in findings.items()]
