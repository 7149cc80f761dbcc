"""What an experiment shows, with a verdict on whether the paper shows the same."""

from dataclasses import dataclass
from enum import StrEnum

MATCH_TOLERANCE = 0.1
"""The share of a published figure by which ours may differ and still match."""


class Verdict(StrEnum):
    MATCHES = "Matches"
    SAME_DIRECTION = "Same direction"
    DIFFERS = "Differs"
    NOTE = "Note"

    @classmethod
    def on_claim(cls, holds: bool) -> "Verdict":
        """For what a paper says in words."""
        return cls.MATCHES if holds else cls.DIFFERS

    @classmethod
    def on_figure(cls, ours: float, published: float) -> "Verdict":
        """For what a paper says in a number."""
        if abs(ours - published) <= MATCH_TOLERANCE * abs(published):
            return cls.MATCHES
        return cls.SAME_DIRECTION if ours * published > 0 else cls.DIFFERS


LEGEND = (
    f"A figure matches if it lies within {100 * MATCH_TOLERANCE:g} % of the published one, and has "
    "the same direction if only its sign agrees. A claim made in words matches or differs."
)


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    text: str

    def __str__(self) -> str:
        return f"{self.verdict}: {self.text}"
