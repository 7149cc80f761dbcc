"""`gridwright backtest` of the campus by `robust`: against PyPSA, run again, and made larger.

PyPSA solves the paper's problem, so the campus plans one day at a time here, and buys its margin.
"""

import datetime as dt
import logging
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from benchmarks.chp_peers import COST, by_pypsa
from benchmarks.commands import GRIDWRIGHT, costs_in, over_days
from benchmarks.real_sites import RANGES, real_site, site_path
from benchmarks.results import Ratio, print_table, require_installed, require_same
from benchmarks.timing import Usage, usage_of
from gridwright_pipelines.definitions.event_log import open_instance
from gridwright_solvers import Site, backtest

DAYS, FEW_DAYS, DEVICE_DAYS = 90, 33, 14
FIRST, LAST = RANGES["campus"]
SEASONS = {"first": FIRST, "last": LAST - dt.timedelta(DAYS)}
"""The last days cost the most, since the radius goes by all the history before them.

One day is left over, for the run that adds a day."""


def run(*parts: str) -> Iterator[Ratio]:
    known = {"help": _help, "season": _season, "days": _days, "devices": _devices}
    for part in parts or known:
        with TemporaryDirectory() as folder:
            yield from known[part](Path(folder))


def _campus() -> dict:
    path = site_path("campus")
    keys = yaml.safe_load(path.read_text(encoding="utf-8"))
    for trace in keys["traces"].values():
        trace["file"] = str(path.absolute().parent / trace["file"])
    methods = keys.setdefault("methods", {})
    methods["robust"] = methods.get("robust", {}) | {"margin": "bought"}
    return keys | {"lookahead_hours": 0}


def _robust(first: dt.date, days: int, out: Path, keys: dict | None = None) -> Usage:
    path = out.with_suffix(".yaml")
    path.write_text(yaml.safe_dump(keys or _campus(), sort_keys=False), encoding="utf-8")
    return over_days("backtest", path, first, days, "robust", out)


def _help(folder: Path) -> Iterator[Ratio]:
    commands = [(*GRIDWRIGHT, "--help"), (sys.executable, "-c", "import dagster")]
    rounds = [[usage_of(command).wall_seconds for command in commands] for _ in range(5)]
    ours, theirs = map(min, zip(*rounds, strict=True))
    print(f"`gridwright --help` takes {ours:.2f} s, and `import dagster` {theirs:.2f} s.")
    yield Ratio("`gridwright --help` / `import dagster`", ours / theirs, at_most=0.5)


def _season(folder: Path) -> Iterator[Ratio]:
    require_installed("pypsa")
    site, history = Site.model_validate(_campus()), real_site("campus")[1]
    by_pypsa()
    for name, first in SEASONS.items():
        out, what = folder / name, f"The campus's {name} {DAYS} days"
        # Half before and half after, in case the machine's speed drifts.
        theirs = _pypsa_seconds(DAYS // 2)
        cold = _robust(first, DAYS, out).wall_seconds
        theirs += _pypsa_seconds(DAYS // 2)
        print_table((what, "s"), ((step, f"{s:.1f}") for step, s in _steps(out, cold).items()))
        again, longer = (_robust(first, days, out).wall_seconds for days in (DAYS, DAYS + 1))
        print(f"\nIn all {cold:.1f} s; again {again:.1f} s; with one more day {longer:.1f} s.")
        print(f"{DAYS} PyPSA solves take {theirs:.1f} s.")
        days = backtest(site, history, first, first + dt.timedelta(DAYS), "robust")
        require_same(what, costs_in(out), [day.settlement.cost for day in days], share=1e-9)
        yield Ratio(f"{what}: {DAYS} PyPSA solves / `robust`", theirs / cold, at_least=3)
        yield Ratio(f"{what}: unchanged rerun / first run", again / cold, at_most=0.25)
        yield Ratio(f"{what}: rerun with one more day / first run", longer / cold)


def _pypsa_seconds(solves: int) -> float:
    began = time.perf_counter()
    require_same("PyPSA", [by_pypsa() for _ in range(solves)], COST, within=0.01)
    return time.perf_counter() - began


def _steps(out: Path, in_all: float) -> dict[str, float]:
    """By Dagster's record of the run."""
    logging.getLogger("alembic").setLevel(logging.WARNING)  # PyPSA turns the root logger up.
    seconds: dict[str, float] = {}
    with open_instance(out / "dagster") as instance:
        for step in instance.get_run_step_stats(instance.get_runs()[0].run_id):
            name = step.step_key.split("__")[1]
            seconds[name] = seconds.get(name, 0) + step.end_time - step.start_time
    return seconds | {"imports, starting the run, the comparison": in_all - sum(seconds.values())}


def _days(folder: Path) -> Iterator[Ratio]:
    few, many = (_robust(FIRST, times * FEW_DAYS, folder / str(times)) for times in (1, 10))
    require_same("the shared days", costs_in(folder / "10")[:FEW_DAYS], costs_in(folder / "1"))
    _print_sizes("Days", {FEW_DAYS: few, 10 * FEW_DAYS: many})
    yield Ratio("Ten times the days: time", many.wall_seconds / few.wall_seconds, at_most=11)
    yield Ratio("Ten times the days: peak memory", many.megabytes / few.megabytes, at_most=1.5)
    yield Ratio("Ten times the days: peak memory / 1 GB", many.megabytes / 1000, at_most=1)


def _devices(folder: Path) -> Iterator[Ratio]:
    keys = _campus()
    keys["grid"] |= {key: 10 * keys["grid"][key] for key in ("import_limit_kw", "export_limit_kw")}
    count, devices = len(keys["devices"]), keys["devices"].items()
    keys["devices"] = {f"{name}_{n}": device for name, device in devices for n in range(10)}
    one, ten = (
        _robust(FIRST, DEVICE_DAYS, folder / name, site)
        for name, site in [("1", _campus()), ("10", keys)]
    )
    # Ten sites as one can share their units, and so do a little better than each alone.
    alone, together = (sum(costs_in(folder / name, "plans")) for name in ("1", "10"))
    require_same("ten campuses as one", together, 10 * alone, share=0.005)
    _print_sizes(f"Devices, over {DEVICE_DAYS} days", {count: one, 10 * count: ten})
    yield Ratio("Ten times the devices: time", ten.wall_seconds / one.wall_seconds)
    yield Ratio("Ten times the devices: peak memory", ten.megabytes / one.megabytes)


def _print_sizes(what: str, runs: dict[int, Usage]) -> None:
    rows = ((size, f"{x.wall_seconds:.1f}", f"{x.megabytes:.0f}") for size, x in runs.items())
    print_table((what, "s", "MB"), rows)
