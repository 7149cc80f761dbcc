"""The paper's microgrid as a Gridwright site. What the paper does not print is made up here."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridwright_solvers.microgrid import Site
from gridwright_solvers.site.scenarios import Scenarios
from gridwright_solvers.studies.stochastic_dp import published
from gridwright_solvers.studies.stochastic_dp.weather import Weather

DIESEL, MICROTURBINE, FUEL_CELL, BATTERY = "diesel", "microturbine", "fuel_cell", "battery"
UNITS = (DIESEL, MICROTURBINE, FUEL_CELL)

LEAST_SHARE = 0.2
"""A running unit's minimum output, as a share of its rating."""
START_COST = 0.3
LOSS_MATRIX_PER_KW = np.diag([6e-4, 5e-4, 4e-4])
"""B of equation 2. Each unit has its own feeder, which loses about 2 % at full output."""
EXPORT_FEE_PER_KWH = 0.01

_HOURS = np.arange(published.HOURS)
LOAD_KW = published.PEAK_LOAD_KW * np.interp(
    _HOURS, [0, 4, 8, 13, 17, 19, 21, 23], [0.55, 0.48, 0.72, 0.88, 0.96, 1.0, 0.9, 0.65]
)
PRICE_PER_KWH = np.interp(_HOURS, [0, 4, 8, 15, 19, 23], [0.025, 0.02, 0.035, 0.04, 0.06, 0.03])

_DATE = dt.date(2018, 3, 21)


@dataclass(frozen=True)
class Microgrid:
    """One variant of the microgrid. The default is islanded."""

    connected: bool = False
    quadratic_first: bool = False
    """Read Table 2's a, b and c in equation 10's order, not as constant, linear, quadratic."""
    diesel_held_kw: float | None = None
    """If given, the diesel runs all day at this output or more."""
    final_kwh: float = published.BATTERY_FLOOR_KWH

    def site(self) -> Site:
        """Return the microgrid as a site."""
        grid = {
            "import_limit_kw": published.EXCHANGE_KW,
            "export_limit_kw": published.EXCHANGE_KW,
            "day_ahead_price": "price",
            "export_fee_per_kwh": EXPORT_FEE_PER_KWH,
        }
        fuel_cell_per_kwh = published.FUEL_PER_KWH / published.FUEL_CELL_EFFICIENCY
        microturbine_per_kwh = published.FUEL_PER_KWH / published.MICROTURBINE_EFFICIENCY
        devices = {
            "load": {"type": "load", "power_kw": "load"},
            "wind": {"type": "wind", "power_kw": "wind"},
            "pv": {"type": "pv", "power_kw": "pv"},
            DIESEL: self._diesel(),
            MICROTURBINE: _unit(published.MICROTURBINE_KW, microturbine_per_kwh),
            FUEL_CELL: _unit(published.FUEL_CELL_KW, fuel_cell_per_kwh)
            | {"cost_per_hour": fuel_cell_per_kwh * published.FUEL_CELL_AUXILIARY_KW},
            # The battery starts at its floor, so that the day gets no free energy.
            BATTERY: {
                "type": "battery",
                "capacity_kwh": published.BATTERY_CAPACITY_KWH,
                "min_kwh": published.BATTERY_FLOOR_KWH,
                "final_kwh": self.final_kwh,
                "charge_kw": published.BATTERY_KW,
                "discharge_kw": published.BATTERY_KW,
                "charge_efficiency": published.BATTERY_EFFICIENCY,
                "discharge_efficiency": published.BATTERY_EFFICIENCY,
            },
        }
        keys: dict[str, Any] = {
            "name": "stochastic_dp",
            "timezone": "UTC",
            "lookahead_hours": 0,
            "traces": {name: {} for name in ("load", "wind", "pv", "price")},
            "grid": grid if self.connected else None,
            "devices": devices,
            "losses": {"devices": UNITS, "b": LOSS_MATRIX_PER_KW.tolist()},
        }
        return Site.model_validate(keys)

    def _diesel(self) -> dict[str, Any]:
        a, linear, c = published.DIESEL_A_B_C
        constant, quadratic = (c, a) if self.quadratic_first else (a, c)
        unit = _unit(published.DIESEL_KW, linear)
        unit |= {"cost_per_hour": constant, "quadratic_cost": quadratic}
        if self.diesel_held_kw is None:
            return unit
        held = {"initial_hours": 1, "min_up_hours": 1 + published.HOURS}
        return unit | held | {"min_kw": self.diesel_held_kw}


def _unit(max_kw: float, cost_per_kwh: float) -> dict[str, Any]:
    return {
        "type": "generator",
        "min_kw": LEAST_SHARE * max_kw,
        "max_kw": max_kw,
        "cost_per_kwh": cost_per_kwh,
        "start_cost": START_COST,
    }


def scenarios_of(site: Site, weather: Weather, *, actual: bool = False) -> Scenarios:
    """Return a scenario for each day of `weather`, with the fixed load and prices."""
    slots, known = site.horizon(_DATE), {"load": LOAD_KW, "price": PRICE_PER_KWH}
    trajectories = (
        site.conditions(slots, known | {"wind": wind_kw, "pv": pv_kw}, actual=actual)
        for wind_kw, pv_kw in zip(weather.wind_kw, weather.pv_kw, strict=True)
    )
    return Scenarios(tuple(trajectories), weather.weights)
