"""The value of one store's energy, by dynamic programming along each path of forecast errors.

With V[t](e) the value of holding e kWh as slot t ends, and saving[t](q) what the site saves if the
store gives up q kWh in that slot (negative q charges it):

    V[t-1](e) = max over q of  saving[t](q) + V[t](kept * e - q - used[t])

Both terms are concave and piecewise linear, so the maximum has the linear pieces of both, in order
of falling slope. That is exact, and needs no grid of states. The slopes are then averaged over the
paths. Each path is optimised as if it were known, which is the usual approximation of a stochastic
program by its scenarios' own optima.
"""

import math
from typing import NamedTuple

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.reservoir import StorageLimits
from gridwright_solvers.microgrid.storage_values import ValueCurve
from gridwright_solvers.replay.values.supply import SupplyCurve

STEPS = 20
"""The number of equal steps of charge in a value curve. The planned charge is one more edge."""
_EVEN_SHARES = np.linspace(0, 1, STEPS + 1)
_SMALL_KWH = 1e-9


class Pieces(NamedTuple):
    """The linear pieces of a concave function of energy. The last axis runs over the pieces."""

    width_kwh: Floats
    value_per_kwh: Floats


def slot_savings(
    limits: StorageLimits, curve: SupplyCurve, need_kw: Floats, hours: float
) -> Pieces:
    """Return `saving` by path and slot, from full charging to full discharging.

    `need_kw` is what `curve` must supply if the store is idle.
    """
    rating, plugged = limits.rating, limits.availability.plugged[:, np.newaxis]
    offsets_kw = curve.edges_kw - need_kw[..., np.newaxis]
    charge_kw = np.diff(offsets_kw.clip(0, rating.charge_kw * plugged))
    discharge_kw = np.diff(offsets_kw.clip(-rating.discharge_kw * plugged, 0))
    widths_kw = charge_kw * rating.charge_efficiency, discharge_kw / rating.discharge_efficiency
    values = (
        curve.price / rating.charge_efficiency,
        (curve.price - rating.wear_per_kwh) * rating.discharge_efficiency,
    )
    width_kwh = hours * np.concatenate(widths_kw, axis=-1)
    used = width_kwh.any(axis=(0, 1))
    return Pieces(width_kwh[..., used], np.concatenate(values, axis=-1)[..., used])


def value_curves(
    limits: StorageLimits,
    savings: Pieces,
    least_kwh: Floats,
    planned_kwh: Floats,
    terminal: Pieces,
    weights: Floats,
    hours: float,
) -> list[ValueCurve]:
    """Return a value curve for each slot of `planned_kwh`, which may end before the horizon does.

    The store must hold `least_kwh` as each slot ends. `terminal` values what it holds above
    `min_kwh` after the last slot.
    """
    rating, timetable, curves = limits.rating, limits.availability, []
    paths, count, _ = savings.width_kwh.shape
    most_gain_kwh = rating.gain_kwh(-rating.charge_kw, hours) * timetable.plugged
    pieces, floor_kwh = Pieces(*(np.tile(each, (paths, 1)) for each in terminal)), rating.min_kwh
    for slot in reversed(range(count)):
        used_kwh = timetable.used_kwh.item(slot)
        top_kwh = timetable.ceiling_kwh.item(slot) - used_kwh
        low_kwh = min(max(floor_kwh, least_kwh.item(slot)), top_kwh)
        pieces = _between(pieces, low_kwh - floor_kwh, top_kwh - floor_kwh)
        if slot < len(planned_kwh):
            curves.append(_mean_curve(pieces, weights, low_kwh, top_kwh, planned_kwh.item(slot)))
        if math.isnan(timetable.arrival_kwh.item(slot)):
            width_kwh = np.hstack([pieces.width_kwh, savings.width_kwh[:, slot]]) / limits.kept
            values = np.hstack([pieces.value_per_kwh, savings.value_per_kwh[:, slot]]) * limits.kept
            pieces = _by_falling_value(Pieces(width_kwh, values))
            floor_kwh = (low_kwh + used_kwh - most_gain_kwh.item(slot)) / limits.kept
        else:
            # A new stay begins, whatever the one before it left.
            pieces = Pieces(np.full((paths, 1), timetable.ceiling_kwh.max()), np.zeros((paths, 1)))
            floor_kwh = 0.0
    return curves[::-1]


def _by_falling_value(pieces: Pieces) -> Pieces:
    """Sort each path's pieces, and drop as many empty ones as all paths have."""
    has_width = pieces.width_kwh > _SMALL_KWH
    order = np.where(has_width, -pieces.value_per_kwh, np.inf).argsort()
    chosen = np.arange(len(order))[:, np.newaxis], order[:, : has_width.sum(axis=1).max()]
    return Pieces(pieces.width_kwh[chosen], pieces.value_per_kwh[chosen])


def _between(pieces: Pieces, low_kwh: float, high_kwh: float) -> Pieces:
    """Keep what lies between two distances from the start of the first piece."""
    ends_kwh = pieces.width_kwh.cumsum(axis=1)
    starts_kwh = np.maximum(ends_kwh - pieces.width_kwh, low_kwh)
    width_kwh = np.maximum(np.minimum(ends_kwh, high_kwh) - starts_kwh, 0)
    return Pieces(width_kwh, pieces.value_per_kwh)


def _mean_curve(
    pieces: Pieces, weights: Floats, low_kwh: float, top_kwh: float, planned_kwh: float
) -> ValueCurve:
    """Average the paths' values over each step of charge.

    With an edge at the planned charge, a day that goes as forecast keeps to its plan exactly.
    """
    if (room_kwh := top_kwh - low_kwh) < 1e3 * _SMALL_KWH:
        return ValueCurve(edges_kwh=[low_kwh], value_per_kwh=[0.0])
    edges_kwh, own_kwh = room_kwh * _EVEN_SHARES, planned_kwh - low_kwh
    if 0 < own_kwh < room_kwh and np.abs(edges_kwh - own_kwh).min() > 1e3 * _SMALL_KWH:
        edges_kwh = np.sort(np.append(edges_kwh, own_kwh))
    starts_kwh = (pieces.width_kwh.cumsum(axis=1) - pieces.width_kwh).ravel()
    filled_kwh = np.maximum(edges_kwh[:, np.newaxis] - starts_kwh, 0)
    in_step_kwh = np.diff(np.minimum(filled_kwh, pieces.width_kwh.ravel()), axis=0)
    values = (
        in_step_kwh @ (weights[:, np.newaxis] * pieces.value_per_kwh).ravel() / np.diff(edges_kwh)
    )
    rounded = np.array([float(f"{value:.5g}") for value in values.tolist()])
    changes = np.diff(rounded, prepend=np.inf) != 0
    edges = (low_kwh + edges_kwh[:-1][changes]).round(9).tolist()
    return ValueCurve(edges_kwh=edges, value_per_kwh=rounded[changes].tolist())
