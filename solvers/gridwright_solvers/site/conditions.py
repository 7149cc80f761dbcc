"""The values that a site's traces take over some slots, forecast or actual."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.site.calendar import Slots
from gridwright_solvers.site.keys import Varying
from gridwright_solvers.site.location import Location


@dataclass(frozen=True)
class Conditions:
    """Load, weather and prices, by trace name."""

    slots: Slots
    traces: Mapping[str, Floats] = field(default_factory=dict)
    location: Location | None = None
    _derived: dict[Hashable, Floats] = field(default_factory=dict, init=False, compare=False)

    def of(self, varying: Varying) -> Floats:
        """The value in each slot of a key that holds a number or names a trace."""
        if isinstance(varying, str):
            return self.traces[varying]
        return self.derive(varying, lambda: np.full(len(self.slots), varying, dtype=float))

    def derive(self, key: Hashable, compute: Callable[[], Floats]) -> Floats:
        """Work a profile out once, since replay asks for it again in every slot."""
        if key not in self._derived:
            self._derived[key] = compute()
        return self._derived[key]
