import os

import pytest

from gridwright_pipelines.automation import clock
from gridwright_pipelines.definitions.event_log import open_instance
from gridwright_pipelines.definitions.home import dagster_home
from tests.browser import find_browser
from tests.pipelines.daemon import Daemon
from tests.pipelines.today import LiveSite, webhook

# A developer's own webhook must get no alert from a test.
os.environ.pop("GRIDWRIGHT_WEBHOOK", None)


@pytest.fixture(scope="session")
def chromium():
    return find_browser()


@pytest.fixture
def hook(monkeypatch):
    """A webhook on loopback."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with webhook() as server:
        yield server


@pytest.fixture
def farm(tmp_path, hook):
    """A site with data up to its gate, whose alerts go to `hook`."""
    site = LiveSite(tmp_path / "farm", operation={"webhook": hook.url})
    site.drop("a.csv", site.at(-10), site.at(0, hour=9), 100)
    return site


@pytest.fixture
def daemon(tmp_path, monkeypatch):
    with open_instance(dagster_home(tmp_path / "out")) as instance:
        daemon = Daemon(tmp_path / "out", instance)
        monkeypatch.setattr(clock, "now", daemon.now)
        yield daemon
