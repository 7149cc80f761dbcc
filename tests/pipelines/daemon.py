"""A stand-in for Dagster's daemon, which ticks sensors on its own clock and executes their runs."""

import datetime as dt
import importlib
from collections import defaultdict

import dagster as dg

from gridwright_assets.store.parquet import Store
from gridwright_pipelines import workspace
from gridwright_pipelines.automation.location import repositories
from gridwright_pipelines.automation.site_registry import register_sites


def code_location(monkeypatch, sites, out):
    """Return the module that Dagster loads, in the state that a new process would find."""
    monkeypatch.setenv("GRIDWRIGHT_SITES", sites)
    monkeypatch.setenv("GRIDWRIGHT_OUT", str(out))
    return importlib.reload(workspace)


class Daemon:
    """Keeps the cursors, and records the ticks' check results and notes, and the runs."""

    def __init__(self, out, instance):
        self.out, self.instance = out, instance
        self.ahead = dt.timedelta()
        self.cursors = defaultdict(lambda: None)
        self.checks, self.notes, self.runs = [], [], []

    def now(self):
        return dt.datetime.now(dt.UTC) + self.ahead

    def wait(self, minutes):
        self.ahead += dt.timedelta(minutes=minutes)

    def start(self, *paths):
        """Load the sites. On a restart, the cursors and the runs are kept."""
        self.paths = paths or self.paths
        shared, sites = repositories(register_sites(self.paths), Store(self.out))
        self.repositories = {each.name: each for each in (shared, *sites.values())}

    def repository_of(self, name):
        """Return the repository that holds a job, schedule or sensor."""
        if name in ("site_files", "run_failures"):
            return self.repositories["site_files"]
        return self.repositories[f"{name.rpartition('_')[0]}_site"]

    def tick(self, sensor="farm_watch"):
        """Tick the failure sensor and then `sensor`, and return the runs that it requests."""
        self._evaluate("run_failures")
        result = self._evaluate(sensor)
        self.checks += result.asset_events
        self.notes.append(result.skip_message)
        return result.run_requests

    def _evaluate(self, sensor):
        repository = self.repository_of(sensor)
        context = dg.build_sensor_context(
            self.instance, self.cursors[sensor], repository_def=repository
        )
        result = repository.get_sensor_def(sensor).evaluate_tick(context)
        self.cursors[sensor] = result.cursor
        assert not [each.error for each in result.dagster_run_reactions or () if each.error]
        return result

    def schedule(self):
        """Tick the farm's schedule, and return the runs that it requests."""
        farm = self.repository_of("farm_daily")
        with dg.build_schedule_context(self.instance, self.now(), repository_def=farm) as context:
            return farm.get_schedule_def("farm_daily").evaluate_tick(context).run_requests

    def job(self, name):
        return self.repository_of(name).get_job(name)

    def execute(self, request):
        """Execute a run, and return a description such as "ingest" or "plan failed"."""
        result = self.job(request.job_name).execute_in_process(
            request.run_config,
            self.instance,
            request.partition_key,
            raise_on_error=False,
            tags=request.tags,
        )
        self.runs.append(result)
        name = request.job_name.removeprefix("farm_")
        return name if result.success else f"{name} failed"

    def record(self, request, status):
        """Create a run with `status`, without executing it."""
        job = self.job(request.job_name)
        return self.instance.create_run_for_job(job, status=status, tags=request.tags)

    def work(self, ticks=5):
        """Tick the farm's sensor and execute its runs. Return, say, `["ingest", "plan failed"]`."""
        return [self.execute(request) for _ in range(ticks) for request in self.tick()]
