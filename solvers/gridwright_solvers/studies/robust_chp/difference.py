"""The gap between two costs, and ours beside the paper's."""

from dataclasses import dataclass

from gridwright_solvers.studies.finding import Finding, Verdict


@dataclass(frozen=True)
class Difference:
    """As the paper states one: a percentage, and dollars a day."""

    percent: float
    dollars: float

    @classmethod
    def between(cls, base: float, other: float) -> "Difference":
        """How far `other` lies above `base`."""
        return cls(100 * (other - base) / base, other - base)

    @classmethod
    def saved(cls, base: float, other: float) -> "Difference":
        """How far `other` lies below `base`."""
        return cls(100 * (base - other) / base, base - other)

    def __str__(self) -> str:
        return f"{self.percent:.2f} % (${self.dollars:,.0f})"

    def beside(self, published: "Difference", what: str) -> Finding:
        """`what` is a sentence with `{}` where this figure goes."""
        paper = f"{published.percent:g} % (about ${published.dollars:,.0f})"
        return Finding(
            Verdict.on_figure(self.percent, published.percent),
            f"{what.format(self)}; the paper has {paper}.",
        )
