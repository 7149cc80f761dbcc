"""Brings every candidate's record up to the days that are known at a gate."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gridwright_solvers.errors import AuditError, InputError
from gridwright_solvers.forecasting.site_forecasts import Outturn, SiteForecasts
from gridwright_solvers.methods.robust import ROBUST
from gridwright_solvers.operation.auto.choice import Contest
from gridwright_solvers.operation.auto.policy import Footing, Memory, Shadow
from gridwright_solvers.operation.auto.record import Scales, brief
from gridwright_solvers.operation.auto.runner import Runner
from gridwright_solvers.operation.auto.settings import YARDSTICK, AutoSettings
from gridwright_solvers.replay.valuation import worth_per_kwh
from gridwright_solvers.site.calendar import ONE_DAY
from gridwright_solvers.site.history import History, Publication

PATIENCE_DAYS = 7
"""For this long a day waits for its actuals. Then forecasts stand in for what is missing."""
BEATEN_BY = 2.5
"""In standard errors. Being dearer by the same amount every day reaches this on the seventh."""
LEAST_RUN_DAYS = 7
LEAST_REST_DAYS = 28


class Shadows:
    """Works on `memory` in place, and sees only what was known at the gate of `day`."""

    def __init__(
        self,
        forecasts: SiteForecasts,
        settings: AutoSettings,
        runners: Mapping[str, Runner],
        memory: Memory,
        day: dt.date,
    ) -> None:
        self._forecaster, self._site, self._settings = forecasts, forecasts.site, settings
        self._runners, self._memory, self._day = runners, memory, day
        self._known: History = forecasts.known_at_gate(day)

    def catch_up(self) -> None:
        memory = self._memory
        while memory.next_day < self._day - ONE_DAY and self._has_arrived(memory.next_day):
            self._replay(memory.next_day)
            self._forget(memory.next_day - self._settings.record_days * ONE_DAY)
            memory.next_day += ONE_DAY
            self._rest_the_beaten()

    def contest(self) -> Contest:
        memory, site = self._memory, self._site
        return Contest(
            {name: shadow.record for name, shadow in memory.shadows.items()},
            YARDSTICK.name,
            Scales(memory.worth_per_kwh, site.connection.demand_charge_per_kw, memory.restarts),
            ROBUST.settings(site),
            self._settings.least_lead,
            site.currency,
        )

    def _has_arrived(self, day: dt.date) -> bool:
        """Every measured trace has reached the day's end, or the wait for that is over."""
        calendar = self._site.calendar
        since = calendar.slots(day, self._day).part(slice(len(calendar.slots(day)) - 1, None))
        return (self._day - day).days > PATIENCE_DAYS or all(
            np.isfinite(self._known.series[name].over(since)).any()
            for name in self._site.used_traces
            if self._site.publication_of(name) is not Publication.AHEAD
        )

    def _replay(self, day: dt.date) -> None:
        memory, own = self._memory, self._memory.due.pop(day, None)
        # One that joins takes over from the yardstick, whose peak is one that can be kept to.
        joining = memory.shadows[YARDSTICK.name].footing
        joining = joining or Footing(planned=self._site.initial_state(day))
        for name, shadow in memory.shadows.items():
            # A rest ends early if too little is left of the record that it was based on.
            if day < (shadow.rests_until or day) and len(shadow.record) >= LEAST_RUN_DAYS:
                continue
            footing, shadow.rests_until = own or shadow.footing or joining, None
            try:
                outturn = self._outturn(day)
                entry, shadow.footing = self._runners[name].shadow(day, footing, outturn)
            except (InputError, AuditError) as error:
                shadow.footing, shadow.run_days, shadow.failure = None, 0, cause_of(error)
                continue
            shadow.record[day], shadow.failure = entry, None
            shadow.run_days += 1
            worth = worth_per_kwh(self._site, outturn.conditions)
            memory.worth_per_kwh[day] = [brief(worth[store]) for store in sorted(worth)]

    def _outturn(self, day: dt.date) -> Outturn:
        """What a trip uses is not known until the car is back."""
        outturn, gate = self._forecaster.outturn(day, self._known), self._site.calendar.gate
        return replace(outturn, conditions=replace(outturn.conditions, known_until=gate(self._day)))

    def _forget(self, last: dt.date) -> None:
        memory = self._memory
        for shadow in memory.shadows.values():
            shadow.record = {day: entry for day, entry in shadow.record.items() if day > last}
        memory.worth_per_kwh = {day: x for day, x in memory.worth_per_kwh.items() if day > last}
        memory.restarts = [day for day in memory.restarts if day > last]

    def _rest_the_beaten(self) -> None:
        """They come back on the first of a month, when nobody has a peak to carry."""
        memory, contest = self._memory, self.contest()
        leader, _ = contest.choose([each.name for each in self._settings.candidates])
        # While load is at stake, a dear candidate may be about to prove its worth.
        if any(entry.unserved_kwh for entry in contest.records[leader].values()):
            for shadow in memory.shadows.values():
                shadow.rests_until = None
            return
        earliest = memory.next_day + (LEAST_REST_DAYS - 1) * ONE_DAY
        back = (earliest.replace(day=1) + 31 * ONE_DAY).replace(day=1)
        for name, shadow in memory.shadows.items():
            if name in (YARDSTICK.name, leader, memory.chosen) or shadow.run_days < LEAST_RUN_DAYS:
                continue
            lead = contest.lead(leader, name)
            if lead.exceeds(BEATEN_BY) or lead.is_dead_heat:
                memory.shadows[name] = Shadow(record=shadow.record, rests_until=back)


def cause_of(error: Exception) -> str:
    """Its first line, without the cure: that is meant for someone who asked for the method."""
    return str(error).partition("\n")[0].partition("; ")[0].rstrip(":")
