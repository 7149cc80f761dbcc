"""Hourly tables and charts of a dispatch, like Figures 7 to 12, averaged over its scenarios."""

from gridwright_solvers.arrays import Floats
from gridwright_solvers.site.schedule import GRID
from gridwright_solvers.studies.stochastic_dp import published
from gridwright_solvers.studies.stochastic_dp.dispatch import Dispatch
from gridwright_solvers.studies.stochastic_dp.microgrid import BATTERY, LOAD_KW, UNITS
from gridwright_solvers.studies.study import ChartSeries, Mark, Panel, TableColumn

HOURS = range(1, published.HOURS + 1)
HOUR_LABEL = "hour of the day"


def hourly_table(dispatch: Dispatch) -> list[TableColumn]:
    """Return the columns of hourly load, supply and stored energy."""
    supply_kw = _supply_kw(dispatch)
    return [
        TableColumn("hour", HOURS),
        TableColumn("load, kW", LOAD_KW, 1),
        *(TableColumn(f"{name}, kW", power_kw, 1) for name, power_kw in supply_kw.items()),
        TableColumn("stored, kWh", dispatch.mean(dispatch.stored_kwh), 1),
    ]


def hourly_chart(dispatch: Dispatch) -> list[Panel]:
    """Return panels of the units' output, the other supply and the stored energy."""
    supply = [ChartSeries(name, power_kw) for name, power_kw in _supply_kw(dispatch).items()]
    units, rest, stored_kwh = supply[: len(UNITS)], supply[len(UNITS) :], dispatch.stored_kwh
    stored = [ChartSeries("mean", dispatch.mean(stored_kwh))]
    if len(stored_kwh) > 1:
        stored.append(ChartSeries("most", stored_kwh.max(axis=0)))
        stored.append(ChartSeries("least", stored_kwh.min(axis=0)))
    return [
        Panel(HOUR_LABEL, HOURS, "units, kW", [*units, ChartSeries("load", LOAD_KW, Mark.DASHES)]),
        Panel(HOUR_LABEL, HOURS, "other supply, kW", rest),
        Panel(HOUR_LABEL, HOURS, "energy in the battery, kWh", stored, y_from_zero=True),
    ]


def energy_kwh(dispatch: Dispatch, name: str) -> float:
    """Return the expected energy that a device supplies over the day."""
    return float(dispatch.mean(dispatch.power_kw(name)).sum())


def _supply_kw(dispatch: Dispatch) -> dict[str, Floats]:
    supply_kw = {name.replace("_", " "): dispatch.power_kw(name) for name in (*UNITS, BATTERY)}
    supply_kw["wind and PV"] = dispatch.power_kw("wind") + dispatch.power_kw("pv")
    if dispatch.site.grid:
        supply_kw[GRID] = dispatch.power_kw(GRID)
    return {name: dispatch.mean(power_kw) for name, power_kw in supply_kw.items()}
