"""The difference between two costs, and its comparison with a published one."""

from dataclasses import dataclass

from gridwright_solvers.studies.finding import Finding, compare


@dataclass(frozen=True)
class CostDifference:
    """A difference in cost as the paper states it: in percent, and in dollars a day."""

    percent: float
    dollars: float

    @classmethod
    def between(cls, base: float, other: float) -> "CostDifference":
        """Return how far `other` lies above `base`."""
        return cls(100 * (other - base) / base, other - base)

    @classmethod
    def saved(cls, base: float, other: float) -> "CostDifference":
        """Return how far `other` lies below `base`."""
        return cls(100 * (base - other) / base, base - other)

    def __str__(self) -> str:
        return f"{self.percent:.2f} % (${self.dollars:,.0f})"

    def compared_with(self, published: "CostDifference", sentence: str) -> Finding:
        """Return a finding on the two percentages. `sentence` has `{}` where this figure goes."""
        paper = f"{published.percent:g} % (about ${published.dollars:,.0f})"
        text = f"{sentence.format(self)}; the paper has {paper}."
        return compare(self.percent, published.percent, text)
