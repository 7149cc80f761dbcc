"""Stands in for Dagster's daemon: ticks a sensor on a clock of its own, and runs what it asks."""

import datetime as dt
import importlib
from collections import defaultdict

import dagster as dg

from gridwright_assets.store.parquet import Store
from gridwright_pipelines import workspace
from gridwright_pipelines.automation.location import repositories
from gridwright_pipelines.automation.site_registry import load_roster


def code_location(monkeypatch, sites, out):
    """The module that Dagster loads, as a new process finds it."""
    monkeypatch.setenv("GRIDWRIGHT_SITES", sites)
    monkeypatch.setenv("GRIDWRIGHT_OUT", str(out))
    return importlib.reload(workspace)


class Daemon:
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
        """Also a restart: the cursors and the runs are kept."""
        self.paths = paths or self.paths
        roster, sites = repositories(load_roster(self.paths), Store(self.out))
        self.repositories = {each.name: each for each in (roster, *sites.values())}

    def repository_of(self, name):
        """That of a job, schedule or sensor."""
        site = name.rpartition("_")[0]
        return self.repositories.get(name) or self.repositories[f"{site}_site"]

    def tick(self, sensor="farm_watch"):
        """The runs that one tick asks for."""
        repository = self.repository_of(sensor)
        context = dg.build_sensor_context(
            self.instance, self.cursors[sensor], repository_def=repository
        )
        result = repository.get_sensor_def(sensor).evaluate_tick(context)
        self.cursors[sensor] = result.cursor
        self.checks += result.asset_events
        self.notes.append(result.skip_message)
        return result.run_requests

    def schedule(self):
        """The runs that the schedule asks for."""
        farm = self.repository_of("farm_daily")
        with dg.build_schedule_context(self.instance, self.now(), repository_def=farm) as context:
            return farm.get_schedule_def("farm_daily").evaluate_tick(context).run_requests

    def job(self, name):
        return self.repository_of(name).get_job(name)

    def execute(self, request):
        result = self.job(request.job_name).execute_in_process(
            request.run_config,
            self.instance,
            request.partition_key,
            raise_on_error=False,
            tags=request.tags,
        )
        self.runs.append(result)
        return request.job_name.removeprefix("farm_") + " failed" * (not result.success)

    def record(self, request, status):
        """A run that is left in `status`."""
        job = self.job(request.job_name)
        return self.instance.create_run_for_job(job, status=status, tags=request.tags)

    def work(self, ticks=5):
        """What ran in so many ticks, such as `["ingest", "plan failed"]`."""
        return [self.execute(request) for _ in range(ticks) for request in self.tick()]
