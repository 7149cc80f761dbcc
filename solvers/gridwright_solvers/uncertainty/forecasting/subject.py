"""What is asked of a forecast, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from gridwright_solvers.arrays import Floats
from gridwright_solvers.site.keys import Dimension, Role
from gridwright_solvers.site.location import Location


@dataclass(frozen=True)
class Subject:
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


@dataclass(frozen=True)
class PointForecast:
    """A value for each slot asked for, the model that gave it, and any caveat for the user."""

    values: Floats
    model: str
    note: str = ""
