"""What every controller does first when the grid is down."""

import math

from gridwright_solvers.devices.device import Kind, Setpoint
from gridwright_solvers.replay.slot_dispatch import SLACK_KW, SlotDispatch


def start_backup(dispatch: SlotDispatch) -> None:
    """Run as many backup units as the deficit takes, so that stores last for what they cannot."""
    if not dispatch.present.connection.down:
        return
    plants = dispatch.named(Kind.PLANT)
    dispatch.share_out(plants, max(-dispatch.power_kw, 0))
    for name in plants:
        units = dispatch.present.site.devices[name].as_units()
        if units and units.backup and dispatch.power_kw < -SLACK_KW:
            wanted_kw = dispatch.level_kw[name] - dispatch.power_kw
            dispatch.commit(name, Setpoint(wanted_kw, math.ceil(wanted_kw / units.max_kw)))
