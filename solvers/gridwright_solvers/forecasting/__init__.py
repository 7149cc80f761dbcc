"""Point forecasts of one trace, from what was known at the gate."""

from gridwright_solvers.forecasting.days_off import holiday_region
from gridwright_solvers.forecasting.sources import forecast_trace
from gridwright_solvers.forecasting.target import ForecastTarget, PointForecast, subject_of

__all__ = ["ForecastTarget", "PointForecast", "forecast_trace", "holiday_region", "subject_of"]
