"""The cheapest use of what is running in one slot, at that slot's prices."""

import math
from dataclasses import dataclass

from gridwright_solvers.devices.device import Kind
from gridwright_solvers.replay.desk import SLACK_KW, Desk
from gridwright_solvers.site.schedule import Carrier

_MUST = 1e12
"""The worth of a kWh without which load would be shed; heat ranks well below it."""


@dataclass(frozen=True)
class _Step:
    """What the next kWh is worth, and for how many kW that holds."""

    worth: float
    width_kw: float


def dispatch_by_merit(desk: Desk, position_kw: float, price: float) -> None:
    """Set renewables, running units and boilers.

    All start from their least. Whichever source gains most is then raised to the next point at
    which the worth of power or of heat changes, until none gains.
    """
    sources = desk.named(Kind.RENEWABLE) + desk.named(Kind.PLANT)
    boilers = desk.named(Kind.PLANT, Carrier.HEAT)
    for name in sources + boilers:
        desk.set(name, -math.inf)
    while True:
        power, heat = _power_step(desk, position_kw, price), _heat_step(desk, boilers)
        gains = {
            name: power.worth
            - reach.cost_per_kwh
            + (reach.heat_ratio and reach.heat_ratio * heat.worth)
            for name in sources
            if (reach := desk.reach[name]).high_kw - desk.level_kw[name] > SLACK_KW
        }
        best = max(gains, key=gains.__getitem__, default=None)
        if best is None or gains[best] < 0:
            break
        ratio = desk.reach[best].heat_ratio
        if not desk.move(best, min(power.width_kw, heat.width_kw / ratio if ratio else math.inf)):
            break
    desk.follow_heat(boilers)


def _power_step(desk: Desk, position_kw: float, price: float) -> _Step:
    grid, metered_kw = desk.present.connection, -desk.power_kw
    if metered_kw > grid.import_limit_kw + SLACK_KW:
        return _Step(_MUST, metered_kw - grid.import_limit_kw)
    if metered_kw <= SLACK_KW - grid.export_limit_kw:
        # Dumped power earns nothing, so it must lose a tie.
        return _Step(-1e-12 if desk.present.site.dump_power else -math.inf, math.inf)
    short, importing = metered_kw > position_kw + SLACK_KW, metered_kw > SLACK_KW
    worth = price + (grid.shortfall_premium if short else -grid.surplus_discount)
    worth += grid.import_fee if importing else -grid.export_fee
    floor_kw = max(position_kw if short else -math.inf, 0 if importing else -grid.export_limit_kw)
    return _Step(worth, metered_kw - floor_kw)


def _heat_step(desk: Desk, boilers: list[str]) -> _Step:
    """Heat from a generator is worth what the dearest boiler in use would charge for it."""
    open_kw = -desk.heat_kw
    if open_kw <= SLACK_KW:
        return _Step(0.0 if desk.present.site.dump_heat else -math.inf, math.inf)
    for name in boilers:
        reach = desk.reach[name]
        if open_kw <= reach.high_kw + SLACK_KW:
            return _Step(reach.cost_per_kwh, open_kw)
        open_kw -= reach.high_kw
    return _Step(_MUST / 1e3, open_kw)
