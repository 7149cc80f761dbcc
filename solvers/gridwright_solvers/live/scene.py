"""A day as it is expected, and a slot of it as a controller sees it once lines have told more."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.device import Kind, OperatingRange, Setpoint
from gridwright_solvers.live.logbook import Observed
from gridwright_solvers.microgrid.plan import Plan
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.replay.observation import Connection, Observation
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.state import State

_LONG_AGO = dt.timedelta(days=30)


class Scene:
    """`forecast` covers a whole day. Slots count from its midnight, wherever the plan begins."""

    def __init__(self, site: Site, forecast: Conditions, plan: Plan | None) -> None:
        self.site, self.plan, self.slots = site, plan, forecast.slots
        self.first_slot = len(self.slots) - len(plan.schedule.slots) if plan else 0
        # Cars are plugged in as in a replay, but no trip is known to differ from the timetable.
        kept = replace(forecast, actual=True, known_until=self.slots.start - _LONG_AGO)
        self._conditions = {
            down: replace(kept, outages=np.full(len(self.slots), down)) for down in (False, True)
        }
        self._tariffs = {
            down: site.connection.tariff(each) for down, each in self._conditions.items()
        }
        self.given_kw = {
            name: self._expected_kw(name) for name, d in site.devices.items() if d.is_given
        }

    def conditions(self, observed: Observed) -> Conditions:
        return self._conditions[self._is_down(observed)]

    def present(
        self,
        slot: int,
        observed: Observed,
        start: State,
        now: State | None = None,
        reaches: Mapping[str, OperatingRange] | None = None,
    ) -> Observation:
        """Later in a slot, what is possible goes by `now`, or is given in `reaches`."""
        site, conditions, states = self.site, self.conditions(observed), (now or start).devices
        connection = Connection.at(
            self._tariffs[self._is_down(observed)],
            slot,
            price_known=site.connection.real_time_known,
        )
        if observed.price_per_kwh is not None:
            connection = connection._replace(real_time_price=observed.price_per_kwh)

        @cache
        def reach(name: str, asked: Setpoint) -> OperatingRange:
            if reaches and name in reaches:
                return reaches[name]
            device = site.devices[name]
            usual = device.reach(conditions, slot, states[name], asked)
            if not device.is_given:
                return usual
            given_kw = observed.given_kw.get(name, self.given_kw[name].item(slot))
            low_kw = min(given_kw, 0) if getattr(device, "curtailable", False) else given_kw
            return usual._replace(low_kw=low_kw, high_kw=given_kw)

        return Observation(site, slot - self.first_slot, self.slots.hours, start, connection, reach)

    def _is_down(self, observed: Observed) -> bool:
        return observed.grid_up is False and self.site.grid is not None

    def _expected_kw(self, name: str) -> Floats:
        """The plan's row; for a renewable, before the plan curtailed it."""
        device = self.site.devices[name]
        expected_kw = device.given_kw(self._conditions[False]).copy()
        if self.plan is not None:
            row_kw = self.plan.schedule.flow_kw(name, device.carrier)
            if device.kind is Kind.RENEWABLE:
                row_kw = np.maximum(row_kw, expected_kw[self.first_slot :])
            expected_kw[self.first_slot :] = row_kw
        return expected_kw
