"""Work out the loads that no line measures from the grid meter.

    unmeasured demand = grid_kw + the supply of all other devices

A device supplies what the line says it does, or else what it was last told to. That closes a loop
from set-points through the meter to set-points, which would oscillate if a device lagged. So a
device may be anywhere among its recent set-points, and of the demands that this allows, the one
nearest to the last estimate is taken.
"""

import datetime as dt
import math
from collections.abc import Mapping, Sequence

from gridwright_solvers.devices.device import Kind
from gridwright_solvers.live.commands import Command
from gridwright_solvers.live.expected_day import ExpectedDay
from gridwright_solvers.live.samples import SlotSamples
from gridwright_solvers.microgrid import Measurement
from gridwright_solvers.site import Carrier, State
from gridwright_solvers.site.schedule import LOSSES, SPILL


class MeterBalance:
    """The balance of power behind the meter, for one line that has `grid_kw`.

    `commands` are the set-points that are still acting. Without any, generators run as in `state`
    and all other controlled devices are idle.
    """

    def __init__(
        self,
        expected: ExpectedDay,
        slot: int,
        line: Measurement,
        commands: Sequence[Command],
        state: State,
    ) -> None:
        self._site, self._line, self._commands = expected.site, line, commands
        self._expected, self._slot, self._state = expected, slot, state
        self._electric = {
            name: device
            for name, device in self._site.devices.items()
            if device.is_given and device.carrier is Carrier.POWER
        }

    def inferred_kw(
        self, sent_kw: Mapping[str, float], samples: SlotSamples, time: dt.datetime
    ) -> dict[str, float]:
        """Return the power, with supply positive, of each device that the meter tells of.

        `sent_kw` has the line's own loads and renewables, and `samples` the slot's earlier ones.
        """
        known_kw = {
            name: each.value
            for name, each in samples.given_kw.items()
            if each.is_fresh(time) and not each.inferred
        }
        loads = [name for name, device in self._electric.items() if device.kind is Kind.LOAD]
        # If every load has a reading, the meter is newer than those of earlier lines.
        unknown = [name for name in loads if name not in sent_kw]
        unknown = [name for name in unknown if name not in known_kw] or unknown
        known_kw |= sent_kw
        given_kw = {
            name: known_kw.get(name, self._expected.given_kw[name].item(self._slot))
            for name in self._electric
            if name not in unknown
        }
        demand_kw = self._demand_kw(given_kw, unknown)
        sources = [name for name in given_kw if name not in known_kw and name not in loads]
        if sources and (demand_kw < 0 or not unknown):
            # No load explains the reading, so the unmeasured renewables are off their forecast.
            supply_kw = sum(self._supply_kw(name, given_kw[name]) for name in sources) - demand_kw
            return self._shares_kw(sources, max(supply_kw, 0.0)) | dict.fromkeys(unknown, 0.0)
        return self._shares_kw(unknown, -demand_kw)

    def _demand_kw(self, given_kw: Mapping[str, float], unknown: Sequence[str]) -> float:
        """Return the demand of the `unknown` loads, given the other loads and renewables."""
        if not self._commands:
            return self._balance_kw(given_kw, None)
        demands_kw = [self._balance_kw(given_kw, each) for each in self._commands]
        last_kw = -sum(self._commands[-1].power_kw.get(name, 0.0) for name in unknown)
        return min(max(last_kw, min(demands_kw)), max(demands_kw))

    def _balance_kw(self, given_kw: Mapping[str, float], command: Command | None) -> float:
        """Return the power that is left over if the unmeasured devices follow `command`."""
        left_kw = self._line.grid_kw or 0.0
        left_kw += sum(self._supply_kw(name, kw, command) for name, kw in given_kw.items())
        left_kw += sum(
            self._controlled_kw(name, command)
            for name, device in self._site.devices.items()
            if not device.is_given
        )
        if command is None:
            return left_kw
        left_kw += command.power_kw.get(LOSSES, 0.0)
        # A dump load cannot have taken more than there was.
        dumped_kw = -command.power_kw.get(SPILL, 0.0) if self._site.dump_power else 0.0
        return left_kw - min(dumped_kw, max(left_kw, 0.0))

    def _supply_kw(self, name: str, given_kw: float, command: Command | None = None) -> float:
        """Return what a load or renewable supplies, under `command` or else the last one."""
        command = command or next(reversed(self._commands), None)
        if command is None or name not in command.curtailed_kw:
            return given_kw
        return min(given_kw, command.power_kw.get(name, 0.0))

    def _controlled_kw(self, name: str, command: Command | None) -> float:
        if (reading := self._line.devices.get(name)) is not None:
            if reading.power_kw is not None:
                return reading.power_kw
            if reading.units_on == 0 or reading.available == 0 or reading.plugged_in is False:
                return 0.0
        if command is not None:
            return command.power_kw.get(name, 0.0)
        return sum(unit.power_kw or 0.0 for unit in self._state.devices[name].units or ())

    def _shares_kw(self, names: Sequence[str], total_kw: float) -> dict[str, float]:
        """Share a flow among devices in proportion to their forecasts, or else equally."""
        weights = {name: abs(self._expected.given_kw[name].item(self._slot)) for name in names}
        if not (total := math.fsum(weights.values())):
            return {name: total_kw / len(names) for name in names}
        return {name: total_kw * weight / total for name, weight in weights.items()}
