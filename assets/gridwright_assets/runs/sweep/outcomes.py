"""What the variants came to, and what each step from one value to the next changed."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from gridwright_assets.runs.comparison import Standing
from gridwright_assets.runs.comparison.figures import listed
from gridwright_assets.runs.comparison.standings import NEGLIGIBLE_MONEY, bootstrap_for
from gridwright_assets.runs.sweep.variants import Variant
from gridwright_solvers.bootstrap import Estimate
from gridwright_solvers.methods import METHODS


@dataclass(frozen=True)
class Outcome:
    """One method on one variant."""

    variant: Variant
    folder: Path
    standing: Standing

    @property
    def method(self) -> str:
        return self.standing.method


@dataclass(frozen=True)
class Sweep:
    outcomes: Sequence[Outcome]

    @property
    def keys(self) -> list[str]:
        return [choice.key for choice in self.outcomes[0].variant.choices]

    @property
    def stepped(self) -> int:
        """The place of the key along which steps are taken: the last with several values."""
        return max((at for at in range(len(self.keys)) if len(self.values(at)) > 1), default=0)

    def values(self, at: int) -> list[str]:
        return list(dict.fromkeys(each.variant.choices[at].text for each in self.outcomes))

    def runs(self, at: int) -> list[list[Outcome]]:
        """The outcomes, in groups within which only the key at this place differs."""
        groups: dict[tuple[str, ...], list[Outcome]] = {}
        variants = [each.variant.name for each in self.outcomes]
        for index, each in enumerate(self.outcomes):
            others = [str(c) for place, c in enumerate(each.variant.choices) if place != at]
            # By its turn and not its name, since `method` may be the key that is swept.
            turn = index - variants.index(variants[index])
            groups.setdefault((str(turn), *others), []).append(each)
        return [groups[key] for key in sorted(groups, key=lambda key: int(key[0]))]

    def steps(self) -> Iterator[tuple[Outcome, Estimate | None]]:
        """Each outcome, with how much more it cost than that of the value before."""
        bootstrap = bootstrap_for([each.standing for each in self.outcomes])
        for run in self.runs(self.stepped):
            yield run[0], None
            for before, each in pairwise(run):
                yield each, bootstrap.total(each.standing.series - before.standing.series)

    def idle_keys(self) -> Iterator[str]:
        """A sentence for each key whose values all gave the same."""
        for at, key in enumerate(self.keys):
            pairs = [pair for run in self.runs(at) for pair in pairwise(run)]
            if pairs and all(_alike(one.standing, other.standing) for one, other in pairs):
                cause = unread(key, (each.method for each in self.outcomes))
                yield f"`{key}` changed nothing on these days{f': {cause}' if cause else ''}."


def unread(key: str, methods: Iterable[str]) -> str | None:
    """The cure, if the key is a setting of a method that is not run."""
    level, owner, *_ = [*key.split("."), ""]
    methods = list(dict.fromkeys(methods))
    # `auto` runs the other methods, with their settings.
    if level != "methods" or owner not in METHODS or {owner, "auto"} & set(methods):
        return None
    return (
        f"it is a setting of {owner}, and this sweep runs {listed(methods)}; add --methods {owner}"
    )


def _alike(one: Standing, other: Standing) -> bool:
    def realised(standing: Standing) -> list[tuple[float, float]]:
        return [
            *((each.exceeded_slots, round(each.mean_margin_kw, 3)) for each in standing.thresholds),
            *((each.outside_slots, each.over_budget_days) for each in standing.sets),
            (round(standing.unserved_kwh, 3), 0),
        ]

    apart = np.abs(one.daily_cost - other.daily_cost).max()
    return bool(apart < NEGLIGIBLE_MONEY) and realised(one) == realised(other)
