"""Chooses each battery's queue: V, and where its price line lies."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from gridwright_solvers.methods.lyapunov.algorithm import (
    PriceBounds,
    Queue,
    Storage,
    centred_queue,
    paper_queue,
    safe_v,
    spanning_v,
)
from gridwright_solvers.methods.lyapunov.control import Line, storage_of
from gridwright_solvers.methods.lyapunov.record import Record
from gridwright_solvers.methods.lyapunov.settings import LyapunovSettings
from gridwright_solvers.microgrid.plan import PlanningInputs
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.site.schedule import Schedule

PRICE_QUANTILES = (0.05, 0.95)
"""One spike would otherwise set the bounds, and make V tiny."""
V_MULTIPLES = (1, 3, 10)
_FLAT_V = 1e15


def tuned_queues(
    site: Site, schedule: Schedule, inputs: PlanningInputs, settings: LyapunovSettings
) -> dict[str, Line]:
    if not (batteries := {name: each.rating for name, each in site.batteries.items()}):
        return {}
    record, hours = Record.of(site, schedule, inputs), schedule.slots.hours
    low, high = settings.price_range_per_kwh or np.quantile(record.marginal_prices, PRICE_QUANTILES)
    bounds = PriceBounds(float(low), float(high))
    storages = list(map(storage_of, batteries.values()))
    chance = float(site.connection.tariff(inputs.conditions).outage_probability.max())
    risky = PriceBounds(bounds.low, bounds.high, chance, site.lost_load_per_kwh)
    final = bounds if settings.risk_term == "none" else risky
    if settings.v == "auto":
        # The record holds no outages, so it judges the lines before the risk raises them.
        def cost(choice: tuple[float, float]) -> float:
            tried = [_centred(storage, bounds, *choice) for storage in storages]
            return record.cost(list(batteries.values()), tried)

        best = min(_choices(record, bounds), key=cost)
        lines = [_centred(storage, final, *best) for storage in storages]
    else:
        lines = [_stated(storage, final, hours, settings.v) for storage in storages]
    return dict(zip(batteries, lines, strict=True))


def _choices(record: Record, bounds: PriceBounds) -> Iterator[tuple[float, float]]:
    """Multiples of the spanning V, and shifts of the line from the middle of the bounds."""
    middle = (bounds.low + bounds.high) / 2
    centres = {middle, float(np.median(record.marginal_prices)), bounds.high}
    for centre in sorted(centres, key=lambda price: abs(price - middle)):
        yield from ((multiple, centre - middle) for multiple in V_MULTIPLES)


def _stated(
    storage: Storage, bounds: PriceBounds, hours: float, v: float | Literal["safe"]
) -> Line:
    weight = safe_v(storage, bounds, hours) if v == "safe" else v
    if weight <= 0:  # The battery fills in two slots, so that no V is safe.
        return _centred(storage, bounds, 1, 0)
    return _line("paper", paper_queue(storage, bounds, hours, weight))


def _centred(storage: Storage, bounds: PriceBounds, multiple: float, shift: float) -> Line:
    queue = centred_queue(storage, bounds, multiple * spanning_v(storage, bounds))
    return _line("centred", queue._replace(anchor_price=queue.anchor_price + shift))


def _line(form: Literal["paper", "centred"], queue: Queue) -> Line:
    return Line(
        form=form,
        v=min(queue.v, _FLAT_V),
        anchor_kwh=queue.anchor_kwh,
        anchor_price=queue.anchor_price,
    )
