"""Converts a plan's inputs to rows and back: forecasts, distributions, sets and thresholds."""

import datetime as dt
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from gridwright_assets.store.parquet import matching, records_of, repeated, rows_of
from gridwright_assets.store.tables import DISTRIBUTIONS, FORECASTS, THRESHOLDS, UNCERTAINTY_SETS
from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.microgrid import Site
from gridwright_solvers.microgrid.plan import PriceInterval
from gridwright_solvers.site import Carrier, Conditions
from gridwright_solvers.uncertainty.bounds import BoundedReference, least_demand_kw
from gridwright_solvers.uncertainty.kde import Kde
from gridwright_solvers.uncertainty.reference import DemandReference, ReferenceSample
from gridwright_solvers.uncertainty.settings import RiskSettings
from gridwright_solvers.uncertainty.thresholds import ThresholdEstimator
from gridwright_solvers.uncertainty.weather import WeatherFit, weather_fits
from gridwright_solvers.uncertainty.weibull import WeibullWind

_PRICE = "day_ahead_price"
_GROSS = "gross "
"""Starts the subject of a gross demand. With the space, it cannot be the name of a trace."""


def forecast_rows(forecasts: SiteForecasts, day: dt.date) -> pa.Table:
    """Forecast each trace for the day and its lookahead, and return the rows of `forecasts`."""
    times, blocks = forecasts.calendar.slots(day).times, []
    horizon = forecasts.forecast(day)
    lacking = len(forecasts.site.horizon(day)) - len(horizon.slots)
    cut_short = f"the lookahead ends {lacking} slots early, for want of history"
    if not (lacking and forecasts.site.states_lookahead):
        cut_short = ""
    for trace in forecasts.targets:
        point = forecasts.point(trace, day)
        low, high = forecasts.interval(trace, day) or (None, None)
        note = "; ".join(filter(None, [point.note, cut_short]))
        labels = repeated(len(times), trace=trace, model=point.model, note=note)
        blocks.append({"time": times, "value": point.values, "low": low, "high": high, **labels})
        later = forecasts.lookahead(trace, day)
        if count := len(horizon.slots) - len(times):
            labels = repeated(count, trace=trace, model=later.model, note=later.note)
            later_times = horizon.slots.times[-count:]
            blocks.append({"time": later_times, "value": later.values[:count], **labels})
    return rows_of(FORECASTS, *blocks)


def forecast_of(site: Site, day: dt.date, rows: pa.Table) -> Conditions:
    """Rebuild the forecast conditions from a day's rows, as far ahead as every trace reaches."""
    traces = {name: _column(rows, "value", trace=name) for name in site.used_traces}
    count = min(map(len, traces.values()), default=None)
    return site.over_horizon(day, site.horizon(day).part(slice(count)), traces)


def distribution_rows(estimator: ThresholdEstimator, day: dt.date) -> pa.Table:
    """Fit net demand and the weather for the day, and return the rows of `distributions`."""
    weather = weather_fits(estimator.forecasts, day, estimator.settings.window_days)
    records = [*_reference_records(estimator, day), *map(_weather_record, weather)]
    return records_of(DISTRIBUTIONS, records)


def _reference_records(estimator: ThresholdEstimator, day: dt.date) -> Iterator[dict[str, Any]]:
    for carrier in estimator.forecasts.site.carriers:
        net, gross = estimator.samples(carrier, day)
        yield from _fit_records(carrier, net)
        if gross is not None:
            yield from _fit_records(_GROSS + carrier, gross)


def _fit_records(subject: str, sample: ReferenceSample) -> Iterator[dict[str, Any]]:
    for family in ("kde", "normal"):
        shape = sample.fit(family).shape
        yield {
            "subject": subject,
            "family": family,
            "samples": len(sample.scores),
            "ks": shape.distance_from(sample.scores),
            "location_kw": sample.location_kw,
            "scale_kw": sample.scale_kw,
            **vars(shape),
        }


def _weather_record(fit: WeatherFit) -> dict[str, Any]:
    fitted = fit.distribution
    record = {"subject": fit.trace, "samples": fitted.count, "ks": fitted.ks}
    if isinstance(fitted, WeibullWind):
        wind = {"shape": fitted.shape, "scale_m_s": fitted.scale, "calm_share": fitted.calm_share}
        return record | {"family": "weibull", **wind}
    clearness = {"mean": fitted.mean, "upper": fitted.upper, "rate": fitted.rate}
    return record | {"family": "clearness", **clearness}


def uncertainty_set_rows(estimator: ThresholdEstimator, day: dt.date) -> pa.Table:
    """Return the day's KL radii and day-ahead price interval as rows of `uncertainty_sets`."""
    site = estimator.forecasts.site
    times, blocks = site.calendar.slots(day).times, []
    for carrier in site.carriers:
        radius = estimator.radius(carrier, day)
        ball = repeated(len(times), kind="kl_ball", radius=radius.value, note=radius.note)
        blocks.append({"time": times, "subject": [carrier] * len(times), **ball})
    if (interval := estimator.price_interval(day)) is not None:
        labels = repeated(len(times), subject=_PRICE, kind="interval", note="")
        bounds = {"rise": interval.rise_per_kwh, "fall": interval.fall_per_kwh}
        blocks.append({"time": times, **bounds, **labels})
    return rows_of(UNCERTAINTY_SETS, *blocks)


def price_interval_of(rows: pa.Table) -> PriceInterval | None:
    """Rebuild the day-ahead price interval from a day's `uncertainty_sets`, if they have one."""
    rise, fall = (_column(rows, name, subject=_PRICE) for name in ("rise", "fall"))
    return PriceInterval(rise, fall) if len(rise) else None


def threshold_rows(
    site: Site, settings: RiskSettings, forecast: Conditions, fits: pa.Table, sets: pa.Table
) -> pa.Table:
    """Compute the rows of `thresholds` from a day's `distributions` and `uncertainty_sets` rows."""
    forecast = forecast.part(forecast.day_parts[0])
    times, blocks = forecast.slots.times, []
    references = {
        fit["subject"]: _reference_of(fit)
        for fit in matching(fits, family=settings.reference).to_pylist()
    }
    for carrier in site.carriers:
        forecast_kw = site.net_demand_kw(forecast, carrier)
        least_kw = least_demand_kw(site, forecast_kw, carrier)
        bounded = BoundedReference(references[carrier], references.get(_GROSS + carrier), least_kw)
        risk = settings.risk_of(carrier)
        radius = _column(sets, "radius", subject=carrier).item(0)
        block = repeated(len(times), carrier=carrier, risk=risk, radius=radius)
        block["forecast_kw"] = forecast_kw
        block["threshold_kw"] = bounded.threshold_kw(risk, radius)
        blocks.append({"time": times, **block})
    return rows_of(THRESHOLDS, *blocks)


def _reference_of(fit: Mapping[str, Any]) -> DemandReference:
    shape = Kde(np.array(fit["centres"]), np.array(fit["weights"]), fit["bandwidth"])
    return DemandReference(np.array(fit["location_kw"]), np.array(fit["scale_kw"]), shape)


def thresholds_of(site: Site, rows: pa.Table) -> Mapping[Carrier, Floats]:
    """Return each carrier's threshold in kW by slot, from a day's rows of `thresholds`."""
    return {carrier: _column(rows, "threshold_kw", carrier=carrier) for carrier in site.carriers}


def _column(rows: pa.Table, name: str, **where: str) -> Floats:
    return np.array(matching(rows, **where)[name].to_numpy(), dtype=float)
