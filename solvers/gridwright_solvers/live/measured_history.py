"""Add what live control has measured to a site's history, for re-plans to forecast from.

The data files may be hours behind. Lines give a device's power, whereas the history holds traces
such as irradiance, so each device's model is inverted.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.device import Device
from gridwright_solvers.live.measurement_log import LogEntry
from gridwright_solvers.microgrid import Site
from gridwright_solvers.site import Conditions, History, Series, Slots
from gridwright_solvers.site.history import Publication
from gridwright_solvers.site.keys import Role
from gridwright_solvers.site.overrides import OverrideKey

_TOLERANCE_KW = 1e-6
_PROBES = (0.0, *(2.0**power for power in range(-4, 24)))
"""The trace values between which a solution is looked for."""
_BISECTIONS = 50

_Residual = Callable[[Floats], Floats]
"""Returns by how many kW the flow that a trace's values imply exceeds the measured one."""


def with_measurements(
    site: Site, history: History, forecast: Conditions, entries: Mapping[int, LogEntry]
) -> History:
    """Return `history` with the mean of each slot's lines, for the day that `forecast` covers.

    `entries` has the last entry of each slot that has ended. A stored value stays where it agrees
    with the lines, and where no value of its trace would explain them.
    """
    slots, series = forecast.slots, dict(history.series)
    given_kw: dict[str, Floats] = defaultdict(lambda: np.full(len(slots), np.nan))
    prices = np.full(len(slots), np.nan)
    for slot, entry in entries.items():
        start: dt.datetime = slots.times[slot]
        means = entry.slot_samples(start).means(start + slots.step)
        prices[slot] = np.nan if means.price_per_kwh is None else means.price_per_kwh
        for name, kw in means.given_kw.items():
            # A device that is out of service says nothing of the demand or the weather.
            if not entry.overrides.standing(name, OverrideKey.AVAILABLE, start):
                given_kw[name][slot] = kw

    by_trace: dict[str, list[tuple[Device, Floats]]] = defaultdict(list)
    for name, device in site.devices.items():
        if name in given_kw and (trace := _main_trace(device)) and _is_measured(series[trace]):
            by_trace[trace].append((device, given_kw[name]))
    for trace, measured in by_trace.items():
        stored = series[trace].over(slots)
        values = _inverted(_residual(forecast, trace, measured), stored, forecast.traces[trace])
        series[trace] = _overlaid(series[trace], slots, values)
    price_trace = site.connection.deviation_price
    if isinstance(price_trace, str) and _is_measured(series[price_trace]):
        series[price_trace] = _overlaid(series[price_trace], slots, prices)
    return replace(history, series=series)


def _is_measured(series: Series) -> bool:
    """Return whether a trace records what happened, as opposed to being published in advance."""
    return series.publication is Publication.MEASURED and not series.vintages


def _main_trace(device: Device) -> str | None:
    """Return the trace that drives a load or a renewable, or None if it is constant."""
    uses = sorted(device.trace_uses(), key=lambda use: use.varies.role is Role.OTHER)
    return uses[0].trace if uses else None


def _residual(forecast: Conditions, trace: str, measured: list[tuple[Device, Floats]]) -> _Residual:
    """Return the residual of the devices that share a trace. It is NaN where none was measured."""
    is_unmeasured = np.all([np.isnan(kw) for _, kw in measured], axis=0)

    def residual(values: Floats) -> Floats:
        conditions = replace(forecast, traces={**forecast.traces, trace: values})
        excess_kw = [device.given_kw(conditions) - kw for device, kw in measured]
        return np.where(is_unmeasured | np.isnan(values), np.nan, np.nansum(excess_kw, axis=0))

    return residual


def _inverted(residual: _Residual, stored: Floats, expected: Floats) -> Floats:
    """Return in each slot a trace value with no residual, or NaN if there is none."""
    found, is_open = np.full(len(stored), np.nan), np.isfinite(residual(expected))
    for values in _candidates(residual, stored, expected):
        fits = is_open & (np.abs(residual(values)) <= _TOLERANCE_KW)
        found[fits], is_open = values[fits], is_open & ~fits
        if not is_open.any():
            break
    return found


def _candidates(residual: _Residual, stored: Floats, expected: Floats) -> Iterator[Floats]:
    """Yield possible solutions, the preferred first.

    Where the flow is flat, as at night or at a turbine's rating, that is the one nearest to the
    forecast.
    """
    yield stored
    yield expected
    # A trace in kW is the flow itself, with one sign or the other.
    at_zero_kw = residual(np.zeros(len(stored)))
    yield at_zero_kw
    yield -at_zero_kw
    yield _nearest_root(residual, expected, [np.minimum(x, expected) for x in _PROBES[::-1]])
    yield _nearest_root(residual, expected, [np.maximum(x, expected) for x in _PROBES])


def _nearest_root(residual: _Residual, start: Floats, probes: list[Floats]) -> Floats:
    """Bisect between `start` and the first of `probes` at which the residual loses its sign."""
    sign, near, far = np.sign(residual(start)), start, np.full(len(start), np.nan)
    for probe in probes:
        far = np.where(np.isnan(far) & (sign * residual(probe) <= 0), probe, far)
    if np.isnan(far).all():
        return far
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        is_past = sign * residual(middle) <= 0
        near, far = np.where(is_past, near, middle), np.where(is_past, middle, far)
    return far


def _overlaid(series: Series, slots: Slots, values: Floats) -> Series:
    """Return the series with `values` in `slots`, apart from NaN, each known as its slot ends."""
    start, end = min(series.slots.start, slots.start), max(series.slots.end, slots.end)
    span = Slots(start, (end - start) // slots.step, slots.step_minutes)
    stored, measured = series.over(span), Series.of(slots, values).over(span)
    if not (is_new := np.isfinite(measured) & (measured != stored)).any():
        return series
    known_at, first = Series.of(span, stored).known_at.copy(), series.slots.offset_in(span)
    slot_ends = known_at.copy()
    known_at[first : first + len(series.slots)] = series.known_at
    return replace(
        series,
        slots=span,
        values=np.where(is_new, measured, stored),
        known_at=np.where(is_new, slot_ends, known_at),
    )
