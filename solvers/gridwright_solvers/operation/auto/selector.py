"""One day of `auto`: catch up on the records, choose, and plan by the choice."""

import datetime as dt
import hashlib
import json
from collections import defaultdict
from collections.abc import Mapping

from gridwright_solvers.errors import AuditError, InputError
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.microgrid.plan import Plan
from gridwright_solvers.microgrid.request import PlanningRequest, PreviousDay
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.operation.auto.policy import Footing, Memory, Policy, Shadow, memory_of
from gridwright_solvers.operation.auto.runner import Runner
from gridwright_solvers.operation.auto.settings import YARDSTICK, AutoSettings
from gridwright_solvers.operation.auto.shadows import Shadows, cause_of
from gridwright_solvers.site.calendar import ONE_DAY


def chosen_plan(forecasts: SiteForecasts, request: PlanningRequest, settings: AutoSettings) -> Plan:
    """The chosen candidate's audited plan. If it can make none, the choice is made without it."""
    day = request.day
    forecasts.forecast(day)  # Without one nobody can plan, and that is best said before the trial.
    candidates = {each.name: each for each in settings.candidates}
    runners = {each.name: Runner.of(forecasts, each) for each in (YARDSTICK, *settings.candidates)}
    memory = _recalled(forecasts, settings, runners, day, request.previous)
    shadows = Shadows(forecasts, settings, runners, memory, day)
    shadows.catch_up()

    contest, failures = shadows.contest(), dict[str, Exception]()
    while names := [name for name in candidates if name not in failures]:
        name, reason = contest.choose(names)
        try:
            inputs = runners[name].inputs(request)
        except InputError as error:
            failures[name] = error
            continue
        try:
            plan = runners[name].plan(request, inputs)
        except AuditError as error:
            failures[name] = error
            continue
        _note_the_choice(memory, name, forecasts.site, request)
        notes = _absences(memory, [each for each in names if each != name], failures)
        return Policy.around(plan, candidates[name], " ".join([reason, *notes]), memory)
    raise next(iter(failures.values()))


def _recalled(
    forecasts: SiteForecasts,
    settings: AutoSettings,
    runners: Mapping[str, Runner],
    day: dt.date,
    eve: PreviousDay,
) -> Memory:
    """The eve's memory; or, if none holds for the site as it is now, one that begins the trial."""
    digest, memory = _digest(forecasts.site, runners), memory_of(eve.plan)
    if memory is None or memory.digest != digest:
        first = day - (settings.trial_days + 1) * ONE_DAY
        first = max(first, forecasts.coverage.first_day or first)
        return Memory(digest=digest, next_day=first, shadows={name: Shadow() for name in runners})
    # How the eve really began has come out only since its own gate.
    own = memory.due.get(day - ONE_DAY)
    if own and forecasts.is_final(day - 2 * ONE_DAY, forecasts.known_at_gate(day)):
        own.before = eve.start
    return memory


def _digest(site: Site, runners: Mapping[str, Runner]) -> str:
    settings = {name: runner.settings.model_dump() for name, runner in runners.items()}
    text = json.dumps([site.shared_keys(), settings], default=str, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _note_the_choice(memory: Memory, name: str, site: Site, request: PlanningRequest) -> None:
    """A new choice puts all candidates into the site's own state, from which it must do better.

    The chosen one's shadow is then the site's own course, and is not planned a second time.
    """
    memory.shadows[name].rests_until = None
    if name != memory.chosen and request.is_day_ahead(site):
        memory.chosen, memory.due[request.day] = name, Footing(planned=request.start.state)
        memory.restarts.append(request.day)


def _absences(memory: Memory, others: list[str], failures: Mapping[str, Exception]) -> list[str]:
    """Why candidates could not plan the day, or have no record though others do."""
    absent = defaultdict(list)
    for name, error in failures.items():
        absent[cause_of(error)].append(name)
    for name in others if memory.worth_per_kwh else ():
        if (shadow := memory.shadows[name]).failure and not shadow.record:
            absent[shadow.failure].append(name)
    return [f"Left out {', '.join(names)}: {cause}." for cause, names in absent.items()]
