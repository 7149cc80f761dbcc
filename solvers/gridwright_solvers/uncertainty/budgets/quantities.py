"""The uncertain quantities of a site, each a sum of components, and their distributions."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.device import Device, Kind
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.microgrid import Site
from gridwright_solvers.site import Conditions
from gridwright_solvers.site.budgets import Uncertain
from gridwright_solvers.site.keys import Dimension, Role, Varies
from gridwright_solvers.uncertainty.scenarios.marginals import Marginal, fit_marginal
from gridwright_solvers.uncertainty.scenarios.past_forecasts import PastForecasts

NEGLIGIBLE_SHARE = 1e-6
"""A deviation below this share of a quantity's largest value is a rounding error."""
_ROLES = {
    Uncertain.LOAD: Role.DEMAND,
    Uncertain.HEAT: Role.DEMAND,
    Uncertain.PV: Role.SOLAR,
    Uncertain.WIND: Role.WIND,
}


@dataclass(frozen=True)
class SetComponent:
    """One term of an uncertain quantity: a device's demand or output in kW, or a price."""

    traces: list[str]
    """The traces that it depends on."""
    varies: Varies
    """Its dimension, role and physical limits."""
    values: Callable[[Conditions], Floats]
    """Returns its value in each slot. Demand and output both count as positive."""


def components_of(site: Site) -> Iterator[tuple[Uncertain, list[SetComponent]]]:
    """Yield each subject of the site, except EV use, with the components whose sum it is."""
    for subject, role in _ROLES.items():
        if devices := [each for each in site.devices.values() if each.uncertain_as is subject]:
            yield subject, [_device_component(device, role) for device in devices]
    day_ahead, real_time = site.connection.day_ahead_price, site.connection.real_time_price
    if isinstance(day_ahead, str):
        yield Uncertain.DAY_AHEAD_PRICE, [_price_component(day_ahead)]
    if isinstance(real_time, str) and real_time != day_ahead:
        yield Uncertain.REAL_TIME_PRICE, [_price_component(real_time)]


def total(components: list[SetComponent], conditions: Conditions) -> Floats:
    """Return the sum of `components` in each slot."""
    return sum((each.values(conditions) for each in components), np.zeros(len(conditions.slots)))


def fit_total(
    forecasts: SiteForecasts,
    components: list[SetComponent],
    load: Callable[[], Mapping[str, PastForecasts]],
) -> Marginal:
    """Fit the distribution of the components' sum, from the past forecasts that `load` returns.

    Fitting the errors of the sum, and not of each trace, includes how they are correlated.
    """
    pasts = load()
    names = [name for each in components for name in each.traces]
    grid = pasts[names[0]].grid

    def summed(traces: Mapping[str, Floats]) -> Floats:
        return total(components, forecasts.site.conditions(grid.span, traces))

    # Rows overlap, but the cells of one lead do not, so the devices can evaluate those in one call.
    forecast = np.empty(grid.cells.shape)
    for lead in np.unique(grid.lead):
        at_lead = grid.lead == lead
        traces = {name: np.full(len(grid.span), np.nan) for name in names}
        for name in names:
            traces[name][grid.cells[at_lead]] = pasts[name].forecast[at_lead]
        forecast[at_lead] = summed(traces)[grid.cells[at_lead]]
    measured = summed({name: pasts[name].measured for name in names})
    published = np.all([pasts[name].published for name in names], axis=0)
    past = PastForecasts(grid, forecast, measured, measured[np.isfinite(measured)], published)
    key = replace(components[0].varies, most=sum(each.varies.most for each in components))
    target = replace(forecasts.targets[names[0]], role=key.role, dimension=key.dimension)
    return fit_marginal(past, target, key)


def _device_component(device: Device, role: Role) -> SetComponent:
    def power_kw(conditions: Conditions) -> Floats:
        given_kw = device.given_kw(conditions)
        return 0.0 - given_kw if device.kind is Kind.LOAD else given_kw

    varies = Varies(Dimension.POWER, role, 0, device.max_given_kw)
    return SetComponent(device.trace_names, varies, power_kw)


def _price_component(trace: str) -> SetComponent:
    varies = Varies(Dimension.PRICE, Role.PRICE)
    return SetComponent([trace], varies, lambda conditions: conditions.traces[trace])
