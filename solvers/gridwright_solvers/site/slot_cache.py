"""A cache for values that are computed slot by slot, such as the sun's position."""

from collections.abc import Callable
from functools import lru_cache
from typing import Generic, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridwright_solvers.site.calendar import Slots

Value = TypeVar("Value", bound=np.generic)

BLOCK_DAYS = 32
_EPOCH = pd.Timestamp(0, tz="UTC")


class SlotCache(Generic[Value]):
    """Computes values in blocks of `BLOCK_DAYS` days, and keeps the most recent blocks.

    `compute` returns a value for each slot, along its last axis. Blocks are counted from the epoch,
    so a slot's value comes from the same computation whatever range is asked for.
    """

    def __init__(self, compute: Callable[[Slots], NDArray[Value]], remembered_days: int) -> None:
        self._compute = compute
        self._block = lru_cache(remembered_days // BLOCK_DAYS + 2)(self._new_block)

    def over(self, slots: Slots) -> NDArray[Value]:
        """Return the values in `slots`, along the last axis."""
        index, phase = divmod(slots.start_seconds, 60 * slots.step_minutes)
        size = BLOCK_DAYS * 1440 // slots.step_minutes
        first, skipped = divmod(index, size)
        numbers = range(first, first + max(skipped + len(slots) - 1, 0) // size + 1)
        blocks = [self._block(phase, size, slots.step_minutes, number) for number in numbers]
        blocks[-1] = blocks[-1][..., : skipped + len(slots) - size * (len(blocks) - 1)]
        blocks[0] = blocks[0][..., skipped:]
        return np.concatenate(blocks, axis=-1)

    def _new_block(self, phase_seconds: int, size: int, step: int, number: int) -> NDArray[Value]:
        """Compute block `number`, which has `size` slots of `step` minutes."""
        start = _EPOCH + pd.Timedelta(days=BLOCK_DAYS * number, seconds=phase_seconds)
        return self._compute(Slots(start, size, step))
