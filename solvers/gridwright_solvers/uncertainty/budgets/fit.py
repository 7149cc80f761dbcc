"""A day's sets, each fitted or fixed."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.forecasting.spread import LEAST_DAYS
from gridwright_solvers.site.budgets import BudgetSet, Uncertain
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.uncertainty.budgets.cars import car_sets
from gridwright_solvers.uncertainty.budgets.errors import law_of
from gridwright_solvers.uncertainty.budgets.quantities import (
    NEGLIGIBLE_SHARE,
    Part,
    parts_of,
    total,
)
from gridwright_solvers.uncertainty.budgets.settings import SetSettings
from gridwright_solvers.uncertainty.scenarios.marginals import Marginal
from gridwright_solvers.uncertainty.scenarios.track import tracks_of

_WHOLE_SHARE = 0.5
"""A past day tells of the budget if this share of its uncertain slots was measured."""
_TOO_LITTLE = f"fewer than {LEAST_DAYS} recent days show how far off the forecast can be, so "


class DaySets(NamedTuple):
    sets: tuple[BudgetSet, ...]
    notes: Mapping[Uncertain, str]
    """Where the history was too short for what the settings ask."""


def budget_sets_of(
    forecasts: SiteForecasts, day: dt.date, settings: SetSettings
) -> tuple[BudgetSet, ...]:
    """Around the forecast of the day and its lookahead. What is certain has no set."""
    return day_sets_of(forecasts, day, settings).sets


def day_sets_of(forecasts: SiteForecasts, day: dt.date, settings: SetSettings) -> DaySets:
    site, forecast = forecasts.site, forecasts.forecast(day)
    known = forecasts.over(forecasts.known_at_gate(day), forecast.slots).traces
    tracks = cache(partial(tracks_of, forecasts, day, forecast))
    sets, notes = [], {}
    for subject, parts in parts_of(site):
        gaps = [(part, np.isnan(known[name])) for part in parts for name in part.traces]
        unknown = [(part, slots) for part, slots in gaps if slots.any()]
        if not unknown or settings.deviations.get(subject) == 0:
            continue
        # What is fixed in full needs no past forecasts, which are slow to make.
        law = cache(partial(law_of, forecasts, [part for part, _ in unknown], tracks))
        made, note = _set_of(subject, total(parts, forecast), unknown, law, forecast, settings)
        if made.rise.any() or made.fall.any():
            sets.append(made)
        if note:
            notes[subject] = _TOO_LITTLE + note
    return DaySets((*sets, *car_sets(site, forecast, settings)), notes)


def _set_of(
    subject: Uncertain,
    nominal: Floats,
    unknown: list[tuple[Part, Flags]],
    law: Callable[[], Marginal],
    forecast: Conditions,
    settings: SetSettings,
) -> tuple[BudgetSet, str]:
    centre, note = total([part for part, _ in unknown], forecast), ""
    if (share := settings.deviations.get(subject)) is not None:
        widths = [_fixed(part, forecast, share) * slots for part, slots in unknown]
        rise, fall = _beyond_rounding(np.sum(widths, axis=0), centre)
    else:
        tails = np.array([[1 - settings.coverage], [1 + settings.coverage]]) / 2
        low, high = law().at(tails.repeat(len(centre), axis=1)) - centre
        rise, fall = _beyond_rounding(np.array([high, -low]), centre)
        if law().lacks_history:
            note = "it is taken as certain" + " in some slots" * bool((rise + fall).any())
    uncertain = rise + fall > 0
    full = max(int(uncertain[day].sum()) for day in forecast.day_parts)
    box = BudgetSet(subject, nominal, rise, fall, float(full))
    if (hours := settings.budget_hours.get(subject)) is not None:
        return replace(box, budget_slots=min(hours / forecast.slots.hours, box.budget_slots)), note
    if not full:
        return box, note
    if (budget := _budget(box, law(), centre, forecast, settings.coverage)) is None:
        return box, note or "every slot can be at its bound"
    return replace(box, budget_slots=budget), note


def _fixed(part: Part, forecast: Conditions, share: float) -> Floats:
    """The rise and the fall, within what the part can physically be."""
    value, key = part.of(forecast), part.varies
    return np.clip([key.most - value, value - key.least], 0, share * np.abs(value))


def _beyond_rounding(widths: Floats, centre: Floats) -> Floats:
    """A forecast of PV can be 1e-320 at dusk. A solver cannot scale rules by a width like that."""
    return np.where(widths > NEGLIGIBLE_SHARE * np.abs([centre, *widths]).max(), widths, 0.0)


def _budget(
    box: BudgetSet, law: Marginal, centre: Floats, forecast: Conditions, coverage: float
) -> float | None:
    """What `coverage` of past days would spend, with each error at its rank in this day's law."""
    from scipy.special import ndtr

    measured = np.isfinite(law.normal_scores)
    shares = box.shares(law.at(ndtr(np.nan_to_num(law.normal_scores))) - centre)
    budgets = []
    for day in forecast.day_parts:
        uncertain = (box.rise + box.fall)[day] > 0
        seen = measured[:, day] & uncertain
        whole = seen.sum(axis=1) >= max(_WHOLE_SHARE * uncertain.sum(), 1)
        if whole.sum() >= LEAST_DAYS:
            spent = shares[whole, day].mean(axis=1, where=seen[whole]) * uncertain.sum()
            # This quantile is the one that a further day stays under with the stated chance.
            budgets.append(float(np.quantile(spent, coverage, method="weibull")))
    return max(budgets, default=None)
