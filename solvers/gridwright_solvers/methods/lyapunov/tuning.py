"""Choose each battery's virtual queue: its weight V, and the level of its marginal value."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from gridwright_solvers.methods.lyapunov.algorithm import (
    PriceBounds,
    StorageSpec,
    VirtualQueue,
    centred_queue,
    paper_queue,
    safe_v,
    spanning_v,
)
from gridwright_solvers.methods.lyapunov.control import QueueParameters, storage_parameters
from gridwright_solvers.methods.lyapunov.settings import LyapunovSettings
from gridwright_solvers.methods.lyapunov.tuning_window import TuningWindow
from gridwright_solvers.microgrid import PlanningInputs, Site
from gridwright_solvers.site import Schedule

PRICE_QUANTILES = (0.05, 0.95)
"""The quantiles of recent prices that serve as bounds. With extremes, a spike would make V tiny."""
V_MULTIPLES = (1, 3, 10)
"""The multiples of `spanning_v` that `v: auto` tries."""
_FLAT_V = 1e15
"""Stands for an infinite V, a constant value of energy, which JSON cannot hold."""


def tuned_queues(
    site: Site, schedule: Schedule, inputs: PlanningInputs, settings: LyapunovSettings
) -> dict[str, QueueParameters]:
    """Return a queue for each battery, by name.

    With `v: auto`, each candidate is simulated over recent weeks, and the cheapest is taken.
    """
    if not (batteries := {name: each.rating for name, each in site.batteries.items()}):
        return {}
    window, hours = TuningWindow.of(site, schedule, inputs), schedule.slots.hours
    low, high = settings.price_range_per_kwh or np.quantile(window.marginal_prices, PRICE_QUANTILES)
    bounds = PriceBounds(float(low), float(high))
    storages = list(map(storage_parameters, batteries.values()))
    probability = float(site.connection.tariff(inputs.conditions).outage_probability.max())
    risky = PriceBounds(bounds.low, bounds.high, probability, site.lost_load_per_kwh)
    queue_bounds = bounds if settings.risk_term == "none" else risky
    if settings.v == "auto":
        # The window has no outages, so candidates are compared without the risk premium.
        def cost(candidate: tuple[float, float]) -> float:
            tried = [_centred(storage, bounds, *candidate) for storage in storages]
            return window.cost(list(batteries.values()), tried)

        best = min(_candidates(window, bounds), key=cost)
        queues = [_centred(storage, queue_bounds, *best) for storage in storages]
    else:
        queues = [_stated(storage, queue_bounds, hours, settings.v) for storage in storages]
    return dict(zip(batteries, queues, strict=True))


def _candidates(window: TuningWindow, bounds: PriceBounds) -> Iterator[tuple[float, float]]:
    """Yield the candidates: a multiple of `spanning_v`, and a price shift from mid-range."""
    middle = (bounds.low + bounds.high) / 2
    centres = {middle, float(np.median(window.marginal_prices)), bounds.high}
    for centre in sorted(centres, key=lambda price: abs(price - middle)):
        yield from ((multiple, centre - middle) for multiple in V_MULTIPLES)


def _stated(
    storage: StorageSpec, bounds: PriceBounds, hours: float, v: float | Literal["safe"]
) -> QueueParameters:
    """Return the queue of equation 16 for a V that the user stated, or for the safe V."""
    weight = safe_v(storage, bounds, hours) if v == "safe" else v
    if weight <= 0:  # The battery fills in two slots, so that no V is safe.
        return _centred(storage, bounds, 1, 0)
    return _parameters("paper", paper_queue(storage, bounds, hours, weight))


def _centred(
    storage: StorageSpec, bounds: PriceBounds, multiple: float, shift: float
) -> QueueParameters:
    """Return a centred queue at `multiple` times `spanning_v`, with `shift` added to its price."""
    queue = centred_queue(storage, bounds, multiple * spanning_v(storage, bounds))
    return _parameters("centred", queue._replace(anchor_price=queue.anchor_price + shift))


def _parameters(form: Literal["paper", "centred"], queue: VirtualQueue) -> QueueParameters:
    _, v, kwh, price = queue
    return QueueParameters(form=form, v=min(v, _FLAT_V), anchor_kwh=kwh, anchor_price=price)
