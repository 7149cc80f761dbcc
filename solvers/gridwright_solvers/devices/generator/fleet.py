"""Which of a generator's units run in a replayed slot, and how they share its output."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.device import IDLE, Range, Setpoint
from gridwright_solvers.devices.generator.keys import SLACK_HOURS, GeneratorKeys
from gridwright_solvers.site.schedule import NEGLIGIBLE_KW
from gridwright_solvers.site.state import Unit

Units = tuple[Unit, ...]


class Shutdown(NamedTuple):
    """The output, by slot and unit, if every unit stops as soon as it may."""

    unit_kw: Floats
    held_by: NDArray[np.object_]
    """The key that keeps the unit on in that slot, or an empty string."""


@dataclass(frozen=True)
class Fleet:
    """A generator's units over some slots. An unavailable unit stops, whatever its limits."""

    keys: GeneratorKeys
    hours: float
    available: Floats

    def holding_key(self, unit: Unit) -> str | None:
        """Return the key that keeps a unit from starting or stopping now, if one does."""
        keys = self.keys
        if 0 < unit.hours < keys.min_up_hours - SLACK_HOURS:
            return "min_up_hours"
        if 0 < -unit.hours < keys.min_down_hours - SLACK_HOURS:
            return "min_down_hours"
        if keys.max_switches is not None and unit.switches >= keys.max_switches:
            return "max_switches"
        last_kw = unit.power_kw or 0
        if keys.ramp_kw_per_hour and last_kw > keys.start_stop_kw(self.hours) + NEGLIGIBLE_KW:
            return "ramp_kw_per_hour"
        return None

    def ranges(self, slot: int, units: Units, asked: Setpoint) -> tuple[Range | None, ...]:
        """Choose the units nearest to `asked`. Return each one's range, or None if it is off."""
        must_run, others = self._ranked(units, asked.unit_kw)
        count = min(max(asked.units_on, len(must_run)), int(self.available.item(slot)))
        ranges: list[Range | None] = [None] * len(units)
        for index in (must_run + others)[:count]:
            ranges[index] = self._range(units[index])
        return tuple(ranges)

    def advance(self, slot: int, units: Units, asked: Setpoint) -> Units:
        """Return the units' states after running for one slot as near to `asked` as is possible."""
        output_kw = split_output(asked.level_kw, self.ranges(slot, units, asked), asked.unit_kw)
        return tuple(unit.after(kw, self.hours) for unit, kw in zip(units, output_kw, strict=True))

    def split_by_unit(self, units: Units, power_kw: Floats, counts: Floats) -> Floats:
        """Split a schedule of the whole fleet into each unit's output, with NaN for off.

        `counts` holds the units on in each slot, or in two columns those that stay on and those
        that start.
        """
        by_unit, by_slot = [], counts.astype(int).reshape(len(power_kw), -1).tolist()
        for slot, (level_kw, count) in enumerate(zip(power_kw.tolist(), by_slot, strict=True)):
            asked = Setpoint(level_kw, sum(count))
            if len(count) == 2:
                ranked = list(itertools.chain(*self._ranked(units, None)))
                starting = [index for index in ranked if not units[index].is_on][: count[1]]
                chosen = {*ranked[: count[0]], *starting}
                preferred_kw = tuple(0.0 if i in chosen else math.nan for i in range(len(units)))
                asked = asked._replace(unit_kw=preferred_kw)
            units = self.advance(slot, units, asked)
            by_unit.append(outputs_kw(units))
        return np.array(by_unit)

    def shut_down(self, units: Units) -> Shutdown:
        """Return the output if every unit is stopped as soon as its limits allow."""
        shape = len(self.available), len(units)
        by_unit = Shutdown(np.full(shape, np.nan), np.full(shape, "", dtype=object))
        for slot in range(len(self.available)):
            if not any(unit.is_on for unit in units):
                break
            by_unit.held_by[slot] = [self.holding_key(u) or "" if u.is_on else "" for u in units]
            units = self.advance(slot, units, IDLE)
            by_unit.unit_kw[slot] = outputs_kw(units)
        return by_unit

    def _ranked(
        self, units: Units, preferred_kw: Sequence[float] | None
    ) -> tuple[list[int], list[int]]:
        """Return the units that must run, and those that may, each in order of preference.

        Units that were asked for come first, and then those that already run, so that no unit
        starts needlessly. Then comes the warmest. Of units that are all still hot, the one that
        will be cold first is preferred.
        """
        ranked, hot_hours = [], self.keys.cold_after_hours or 0
        for index, unit in enumerate(units):
            hours, held = unit.hours, self.holding_key(unit) is not None
            unwanted = preferred_kw is None or math.isnan(preferred_kw[index])
            order = hours if 0 < -hours <= hot_hours + SLACK_HOURS else abs(hours)
            if hours > 0 or not held:
                ranked.append((not held, unwanted, hours < 0, order, index))
        ranked.sort()
        return [r[-1] for r in ranked if not r[0]], [r[-1] for r in ranked if r[0]]

    def _range(self, unit: Unit) -> Range:
        keys = self.keys
        if keys.ramp_kw_per_hour is None or (unit.is_on and unit.power_kw is None):
            return keys.min_kw, keys.max_kw
        if unit.power_kw is None:
            return keys.min_kw, keys.start_stop_kw(self.hours)
        ramp_kw = keys.ramp_kw(self.hours)
        return max(unit.power_kw - ramp_kw, keys.min_kw), min(unit.power_kw + ramp_kw, keys.max_kw)


def outputs_kw(units: Units) -> list[float]:
    """Return each unit's last output, with NaN for off."""
    return [math.nan if unit.power_kw is None else unit.power_kw for unit in units]


def split_output(
    total_kw: float, ranges: Sequence[Range | None], preferred_kw: Sequence[float] | None = None
) -> tuple[float, ...]:
    """Split a total output among the running units, within their ranges.

    Every unit is shifted by the same amount from its output in `preferred_kw`, as far as it can go.
    Without `preferred_kw` the split is as equal as it can be, which uses the least fuel.
    """
    preferred = [0.0 if math.isnan(kw) else kw for kw in preferred_kw or [0.0] * len(ranges)]
    running = [(kw, *each) for kw, each in zip(preferred, ranges, strict=True) if each]
    shift_kw = 0.0
    if running:
        shifts = sorted({end - kw for kw, *ends in running for end in ends})
        totals = [sum(min(max(w + s, low), high) for w, low, high in running) for s in shifts]
        shift_kw = float(np.interp(total_kw, totals, shifts))
    return tuple(
        min(max(kw + shift_kw, each[0]), each[1]) if each else math.nan
        for kw, each in zip(preferred, ranges, strict=True)
    )
