"""What is asked of a forecast, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.days_off import holiday_region
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.history import History
from gridwright_solvers.site.keys import Dimension, Role
from gridwright_solvers.site.location import Location


@dataclass(frozen=True)
class ForecastTarget:
    """A trace to forecast, and what may help."""

    trace: str
    role: Role
    dimension: Dimension
    drivers: Mapping[str, Dimension] = field(default_factory=dict)
    own_forecast: str | None = None
    location: Location | None = None
    holidays: str | None = None
    """A region as `holiday_region` returns it."""

    @property
    def is_solar(self) -> bool:
        return self.role is Role.SOLAR or self.dimension is Dimension.IRRADIANCE

    @property
    def is_wind(self) -> bool:
        return self.role is Role.WIND or self.dimension is Dimension.SPEED

    @property
    def is_weather(self) -> bool:
        """Weather knows neither weekdays nor clock changes."""
        return self.is_solar or self.is_wind or self.dimension is Dimension.TEMPERATURE


def subject_of(site: Site, history: History, name: str) -> ForecastTarget:
    trace, varies, grid = site.traces[name], site.used_traces[name], site.connection
    drivers = {driver: history.series[driver].dimension for driver in trace.drivers}
    if name == grid.real_time_price != grid.day_ahead_price and isinstance(
        grid.day_ahead_price, str
    ):
        drivers[grid.day_ahead_price] = Dimension.PRICE
    return ForecastTarget(
        trace=name,
        role=varies.role,
        dimension=varies.dimension,
        drivers=drivers,
        own_forecast=trace.forecast,
        location=site.location,
        holidays=holiday_region(site.timezone, site.holidays),
    )


@dataclass(frozen=True)
class PointForecast:
    """A value for each slot asked for, the model that gave it, and any caveat for the user."""

    values: Floats
    model: str
    note: str = ""
