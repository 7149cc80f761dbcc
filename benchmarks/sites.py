"""Many sites in one `gridwright ui`: loading them, resting, and a gate that all of them share.

`sites:COUNT,MINUTES` has COUNT sites, whose gates fall MINUTES after the UI is started. The first
ingests and a rest of two minutes must fit in before that.
"""

import datetime as dt
import inspect
import os
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import pandas as pd
import psutil
import yaml

from benchmarks.results import Ratio, WrongAnswer, print_heading, print_row
from benchmarks.timing import apart, peak_megabytes
from gridwright_assets.config.site_file import load_site
from gridwright_assets.runs.workspace import Workspace
from gridwright_assets.store.parquet import Store
from gridwright_pipelines.sample import write_sample
from tests.pipelines.server import Server, serving

ZONES = (
    "America/Los_Angeles",
    "America/New_York",
    "America/Sao_Paulo",
    "Europe/London",
    "Europe/Berlin",
    "Asia/Dubai",
    "Asia/Singapore",
    "Australia/Sydney",
)
REST_SECONDS = 120
_ASSETS = "{ assetNodes { assetKey { path } } }"
_RUNS = (
    "{ runsOrError { ... on Runs { results { jobName status creationTime startTime endTime } } } }"
)


def write_sites(folder: Path, count: int, gate: dt.datetime) -> list[Path]:
    """The built-in site in several zones and sizes, each with its own files."""
    sample = write_sample(folder / "sample")
    weather, generated = (sample.with_name(name) for name in ("weather.csv", "generated.csv"))
    # Around midnight, a new day or the end of the last gate's hour would set off other runs.
    zones = [zone for zone in ZONES if 2 <= gate.astimezone(ZoneInfo(zone)).hour < 23]
    paths = []
    for number in range(count):
        keys, zone = yaml.safe_load(sample.read_text()), zones[number % len(zones)]
        at = f"{gate.astimezone(ZoneInfo(zone)):%H:%M}"
        keys |= {"name": f"site{number:02}", "timezone": zone, "gate": at}
        keys["devices"]["chp"]["count"] = 1 + number % 4
        (own := folder / keys["name"]).mkdir()
        frame = pd.read_csv(generated)
        frame[["generated_load_kw", "generated_heat_kw"]] *= 0.5 + number / count
        frame.round(2).to_csv(own / generated.name, index=False)
        (own / weather.name).write_bytes(weather.read_bytes())
        (path := own / sample.name).write_text(yaml.safe_dump(keys, sort_keys=False))
        paths.append(path)
    return paths


def load(paths: Sequence[Path], out: Path, attribute: str | None) -> tuple[float, float, list[str]]:
    """Seconds and megabytes, imports and all, for a code server or for the run of one attribute."""
    os.environ.update(GRIDWRIGHT_SITES=os.pathsep.join(map(str, paths)), GRIDWRIGHT_OUT=str(out))
    from gridwright_pipelines import workspace

    found = {attribute: getattr(workspace, attribute)} if attribute else None
    for repository in (found := found or dict(inspect.getmembers(workspace))).values():
        repository.load_all_definitions()
    return time.process_time(), peak_megabytes(), list(found)


def compare_loads(paths: Sequence[Path], folder: Path) -> list[Ratio]:
    for site_file in map(load_site, paths):
        for trace in site_file.site.traces:
            Workspace(site_file, Store(folder / "filled")).ingest(trace)
    print_heading("Sites", "Output folder", "Server, s", "MB", "A run, s", "MB")
    seconds = {}
    for out in ("empty", "filled"):
        for some in (paths[:1], paths):
            *server, attributes = apart(load, some, folder / out, None)
            *run, _ = apart(load, some, folder / out, attributes[-1])
            print_row(len(some), out, *(f"{s:.1f} | {mb:.0f}" for s, mb in (server, run)))
            seconds[len(some)] = server[0], run[0]
    return [
        Ratio(f"Loading {what} with {len(paths)} sites, to that with one", many / one)
        for what, one, many in zip(
            ("the code server", "a run"), seconds[1], seconds[len(paths)], strict=True
        )
    ]


class _Reading(NamedTuple):
    seconds: float
    megabytes: float


def _reading(server: Server) -> _Reading:
    """Of all the UI's processes. Pages that they share count once for each."""
    seconds = megabytes = 0.0
    top = psutil.Process(server.process.pid)
    for process in (top, *top.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            seconds += sum(process.cpu_times()[:4])
            megabytes += process.memory_info().rss / 1e6
    return _Reading(seconds, megabytes)


def _phase(server: Server, name: str, is_over: Callable[[], object]) -> None:
    began, first = time.monotonic(), _reading(server)
    peak = first.megabytes
    while not is_over():
        if server.process.poll() is not None or time.monotonic() - began > 3600:
            raise WrongAnswer(f"{name}: did not end; the UI printed:\n{server.log.read_text()}")
        time.sleep(2)
        peak = max(peak, _reading(server).megabytes)
    wall, used = time.monotonic() - began, _reading(server).seconds - first.seconds
    print_row(name, f"{wall:.0f}", f"{used:.0f}", f"{used / wall:.2f}", f"{peak:,.0f}")


def _ended(server: Server, kind: str, count: int) -> list[dict[str, Any]]:
    """The runs of a kind, once every site has had one and none is under way."""
    runs = server.ask(_RUNS)["results"]
    if failed := [run["jobName"] for run in runs if run["status"] == "FAILURE"]:
        raise WrongAnswer(f"{', '.join(failed)} failed; the UI printed:\n{server.log.read_text()}")
    runs = [run for run in runs if run["jobName"].endswith(kind)]
    return runs if len(runs) >= count and all(run["endTime"] for run in runs) else []


def operate(paths: Sequence[Path], folder: Path, gate: dt.datetime) -> None:
    count = len(paths)
    print_heading("Phase", "Wall, s", "Processor, s", "Cores", "Peak MB")
    with serving(paths, folder / "out", folder / "stderr.txt") as server:
        _phase(server, "Start, until the assets are listed", lambda: server.answer(_ASSETS))
        _phase(server, "First ingests", lambda: _ended(server, "ingest", count))
        if (rested := time.time() + REST_SECONDS) > gate.timestamp():
            raise WrongAnswer("the gate came too soon for this machine; give it more minutes")
        _phase(server, "At rest", lambda: time.time() > rested)
        time.sleep(max(gate.timestamp() - time.time(), 0))
        _phase(server, "From the gate to the last plan", lambda: _ended(server, "plan", count))
        plans = _ended(server, "plan", count)
    if len(plans) != count:
        raise WrongAnswer(f"{count} sites had {len(plans)} runs of their plans")
    print_heading("Seconds after the gate", "First plan", "Median", "Last")
    for what, key in [("Queued", "creationTime"), ("Started", "startTime"), ("Done", "endTime")]:
        after = pd.Series([plan[key] for plan in plans]) - gate.timestamp()
        print_row(what, *(f"{seconds:.0f}" for seconds in after.quantile([0, 0.5, 1])))


def run(count: str = "50", minutes: str = "12") -> list[Ratio]:
    def sites(folder: Path) -> tuple[list[Path], dt.datetime]:
        soon = dt.datetime.now(dt.UTC) + dt.timedelta(minutes=float(minutes) + 1)
        gate = soon.replace(second=0, microsecond=0)
        return write_sites(folder, int(count), gate), gate

    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
        ratios = compare_loads(sites(Path(one))[0], Path(one))
        paths, gate = sites(Path(other))
        operate(paths, Path(other), gate)
    return ratios
