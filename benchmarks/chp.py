"""The CHP day at price budget 0: built, solved and read by Gridwright, PyPSA and oemof.solph.

Every repeat starts from a site description and three traces, and keeps nothing of the one before.
"""

from collections.abc import Iterator
from functools import partial

from benchmarks.chp_peers import COST, by_oemof, by_pypsa
from benchmarks.results import Ratio, print_table, require_installed, require_same
from benchmarks.timing import in_turns
from gridwright_solvers import METHODS, plan_day
from gridwright_solvers.site.history import History, Publication, Series
from gridwright_solvers.studies.robust_chp.day import ChpDay

ROUNDS = 7
LEAST_SECONDS = 0.3


def by_method(units: int) -> float:
    """At budget 0 and with the thresholds as demand, `robust` is `forecast`."""
    day = ChpDay(units)
    site = day.site()
    return METHODS["forecast"].plan(site, day.inputs(), site.initial_state()).cost


def by_plan_day(units: int) -> float:
    """With the check of the data, the forecasts of traces that are known ahead, and the audit."""
    day = ChpDay(units)
    site, conditions = day.site(), day.inputs().conditions
    series = {
        name: Series.of(conditions.slots, values, Publication.AHEAD)
        for name, values in conditions.traces.items()
    }
    history, date = History(site.calendar, series), conditions.slots.start.date()
    return plan_day(site, history, date, "forecast").cost


def run() -> Iterator[Ratio]:
    require_installed("pypsa", "oemof")
    ours = {"Gridwright": by_method, "Gridwright, `plan_day`": by_plan_day}
    peers = {
        "PyPSA": by_pypsa,
        "PyPSA, modular": partial(by_pypsa, modular=True),
        "oemof.solph": by_oemof,
    }
    # The peers' 80 separate units would take most of the run, and no target needs them.
    cases = [(name, 8) for name in ours | peers]
    cases += [(name, 80) for name in (*ours, "PyPSA, modular")]
    ways = [partial((ours | peers)[name], units) for name, units in cases]
    in_turns(ways, rounds=1)
    runs = dict(zip(cases, in_turns(ways, ROUNDS, LEAST_SECONDS), strict=True))
    print_table(
        ("Side", "Units", "Cost, $", "ms"),
        (
            (*case, f"{cost:,.2f}", f"{1e3 * seconds:,.1f}")
            for case, (seconds, cost) in runs.items()
        ),
    )
    expected = {8: COST, 80: runs["PyPSA, modular", 80].answer}
    for (name, units), (_, cost) in runs.items():
        require_same(f"{name} with {units} units", cost, expected[units], within=0.01)

    seconds = {case: run.seconds for case, run in runs.items()}
    for name in ours:
        is_target = name == "Gridwright"
        for peer in peers:
            ratio, target = seconds[peer, 8] / seconds[name, 8], is_target and peer == "PyPSA"
            yield Ratio(f"CHP day: {peer} / {name}", ratio, at_least=40 if target else None)
        ratio = seconds[name, 80] / seconds[name, 8]
        yield Ratio(f"CHP day: 80 units / 8, {name}", ratio, at_most=3 if is_target else None)
