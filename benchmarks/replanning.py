"""What hourly re-planning gains on the cases of the suite, and what it costs in processor time.

The arguments choose halves, cases and methods, as for `suite`. By default `forecast` and
`stochastic` run on the half `held_out`.
"""

import os
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import product
from statistics import median

from benchmarks.real_sites import site_path, valued_cost
from benchmarks.results import Ratio, WrongAnswer, print_heading, print_row
from benchmarks.suite import BASELINES, chosen_by
from benchmarks.suite_cases import Case
from gridwright_solvers import METHODS, Site
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.operation.day import run_days
from gridwright_solvers.operation.replanning import FAILED
from gridwright_solvers.replay.skill import skill
from gridwright_solvers.site import History
from gridwright_solvers.site.calendar import days_between

GAINS_WANTED = {"forecast": 10}
"""In points of median skill. Any other method is to gain `OTHER_GAIN_WANTED`."""
OTHER_GAIN_WANTED = 5


@dataclass(frozen=True)
class Run:
    cost: float
    """With stored energy valued."""
    seconds: float
    """The processor time of all days but the first, which also forecasts the days before it."""


@dataclass(frozen=True)
class CaseResult:
    case: Case
    baselines: dict[str, float]
    runs: dict[str, list[Run]]
    """By method, without and with re-planning."""

    def skills(self, method: str) -> list[float] | None:
        shares = [skill(run.cost, **self.baselines) for run in self.runs[method]]
        return None if None in shares else [100 * share for share in shares]

    def time_ratio(self, method: str) -> float:
        plain, hourly = self.runs[method]
        return hourly.seconds / plain.seconds

    def cells(self, method: str) -> tuple[str, str]:
        plain, hourly = self.runs[method]
        change = f"{100 * (hourly.cost - plain.cost) / abs(self.baselines['passive']):+.2f} %"
        if skills := self.skills(method):
            change = "{:.0f} to {:.0f}".format(*skills) + f" ({change})"
        return change, f"{self.time_ratio(method):.1f}"


def run_method(sites: Sequence[Site], history: History, case: Case, method: str) -> list[Run]:
    """Runs the sites in turns, a day each, so that a busy machine slows them alike."""
    days = days_between(case.first, case.last)
    backtests = [run_days(SiteForecasts(each, history), METHODS[method], days) for each in sites]
    results, seconds = [[next(each)] for each in backtests], [0.0] * len(sites)
    for _, (index, backtest) in product(days[1:], enumerate(backtests)):
        began = time.process_time()
        results[index].append(next(backtest))
        seconds[index] += time.process_time() - began
    if failed := [each for day in results[-1] for each in day.replans if each.status == FAILED]:
        raise WrongAnswer(f"{case.name}: {len(failed)} re-plans failed, as {failed[0].note}")
    return list(map(Run, map(valued_cost, results), seconds))


def run_case(methods: Sequence[str], case: Case) -> CaseResult:
    site, history = case.build()
    sites = site, site.model_copy(update={"replan_minutes": 60})
    baselines = {name: run_method([site], history, case, name)[0].cost for name in BASELINES}
    return CaseResult(case, baselines, {m: run_method(sites, history, case, m) for m in methods})


def figures(results: list[CaseResult], method: str) -> Iterator[Ratio]:
    if skills := [found for each in results if (found := each.skills(method))]:
        plain, hourly = map(median, zip(*skills, strict=True))
        what = f"{method}: rise of median skill, from {plain:.0f} to {hourly:.0f} %"
        yield Ratio(what, hourly - plain, at_least=GAINS_WANTED.get(method, OTHER_GAIN_WANTED))
    ratios = [each.time_ratio(method) for each in results]
    most = 10 if method == "forecast" else None
    yield Ratio(f"{method}: time of a re-planned day, median", median(ratios), at_most=most)
    yield Ratio(f"{method}: time of a re-planned day, at most", max(ratios), at_most=most)


def run(*arguments: str) -> list[Ratio]:
    site_path("fontana")
    halves, methods = chosen_by(arguments, ["held_out"], ["forecast", "stochastic"])
    ratios = []
    for half, cases in halves.items():
        print(f"\n### {half}")
        print_heading("Case", *(x for m in methods for x in (f"{m}: skill (cost)", "time ratio")))
        results = []
        with ProcessPoolExecutor(os.cpu_count()) as pool:
            for result in pool.map(partial(run_case, methods), cases):
                print_row(result.case.name, *(x for m in methods for x in result.cells(m)))
                results.append(result)
        ratios += [ratio for method in methods for ratio in figures(results, method)]
    return ratios
