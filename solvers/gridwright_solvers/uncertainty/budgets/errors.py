"""A subject's errors, from the record of the traces behind it."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.uncertainty.budgets.quantities import Part, total
from gridwright_solvers.uncertainty.scenarios.marginals import Marginal, marginal_of
from gridwright_solvers.uncertainty.scenarios.track import Track


def law_of(
    forecasts: SiteForecasts, parts: list[Part], record: Callable[[], Mapping[str, Track]]
) -> Marginal:
    """The law of the parts' sum. Fitted to the sum, it holds how their errors go together."""
    tracks, names = record(), [name for part in parts for name in part.traces]
    sheet = tracks[names[0]].sheet

    def summed(traces: Mapping[str, Floats]) -> Floats:
        return total(parts, forecasts.site.conditions(sheet.span, traces))

    # Rows overlap, but those of one lead lie end to end, and so go through the devices at once.
    forecast = np.empty(sheet.cells.shape)
    for lead in np.unique(sheet.lead):
        own, traces = sheet.lead == lead, {}
        for name in names:
            traces[name] = np.full(len(sheet.span), np.nan)
            traces[name][sheet.cells[own]] = tracks[name].forecast[own]
        forecast[own] = summed(traces)[sheet.cells[own]]
    measured = summed({name: tracks[name].measured for name in names})
    published = np.all([tracks[name].published for name in names], axis=0)
    track = Track(sheet, forecast, measured, measured[np.isfinite(measured)], published)
    key = replace(parts[0].varies, most=sum(part.varies.most for part in parts))
    subject = replace(forecasts.subjects[names[0]], role=key.role, dimension=key.dimension)
    return marginal_of(track, subject, key)
