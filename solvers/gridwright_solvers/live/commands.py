"""The set-points that control has sent, as far as they shape the next measurements.

The control journal stores these as JSON, so the field names here must not change.
"""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.device import Kind
from gridwright_solvers.microgrid import Site
from gridwright_solvers.microgrid.measurement import NOISE
from gridwright_solvers.replay.simulator import SlotResult
from gridwright_solvers.site import Slots
from gridwright_solvers.site.schedule import NEGLIGIBLE_KW

SETTLING_TIME = dt.timedelta(minutes=2)
"""After this long, a device has reached its last set-point."""
_USUAL_LAG = dt.timedelta(seconds=20)
_MAX_COMMANDS = 20


@dataclass(frozen=True)
class Command:
    """The electric set-points of one answer."""

    time: dt.datetime
    power_kw: Mapping[str, float]
    """By row of `dispatch`, without those that are zero."""
    curtailed_kw: Mapping[str, float] = field(default_factory=dict)
    """By how much each curtailed renewable was turned down."""

    @classmethod
    def of(
        cls, time: dt.datetime, result: SlotResult, site: Site, given_kw: Mapping[str, float]
    ) -> "Command":
        """Return the record of an answer. `given_kw` has what each renewable could give."""
        power_kw = {name: kw for name, (kw, _) in result.flows_kw.items() if kw}
        curtailed_kw = {
            name: lost_kw
            for name, kw in given_kw.items()
            if site.devices[name].kind is Kind.RENEWABLE
            and (lost_kw := kw - power_kw.get(name, 0.0)) > NEGLIGIBLE_KW
        }
        return cls(time, power_kw, curtailed_kw)


def still_acting(commands: Sequence[Command], time: dt.datetime) -> tuple[Command, ...]:
    """Return the commands that a device may be following at `time`, the oldest first."""
    if not commands or time - commands[-1].time > SETTLING_TIME:
        return tuple(commands[-1:])
    recent = sum(time - each.time <= _USUAL_LAG for each in commands)
    return tuple(commands[-min(max(recent, 1) + 1, _MAX_COMMANDS) :])


def available_kw(
    sent_kw: Mapping[str, float],
    commands: Sequence[Command],
    forecast_kw: Mapping[str, Floats],
    slots: Slots,
    slot: int,
) -> dict[str, float]:
    """Return the available output of each renewable whose reading is just the limit it was given.

    An inverter reports what it gives. If that were taken as all there is, its limit would be lifted
    at every other line. So the last estimate is carried on, along the forecast.
    """
    found = {}
    for last in commands[-1:]:
        then = max((last.time - slots.start) // slots.step, 0)
        for name in last.curtailed_kw.keys() & sent_kw.keys():
            limits_kw = [each.power_kw.get(name, 0.0) for each in commands]
            noise_kw = NOISE * abs(limits_kw[-1]) + NEGLIGIBLE_KW
            if min(limits_kw) - noise_kw <= sent_kw[name] <= max(limits_kw) + noise_kw:
                trend_kw = forecast_kw[name].item(slot) - forecast_kw[name].item(then)
                found[name] = max(limits_kw[-1] + last.curtailed_kw[name] + trend_kw, sent_kw[name])
    return found
