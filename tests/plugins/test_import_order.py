"""A plug-in that is imported by name, before or while a registry loads it."""

import subprocess
import sys

from tests.plugins.conftest import installed

READS_A_REGISTRY = """
import time
import __main__
from gridwright_solvers.methods import METHODS

__main__.importing.set()
time.sleep(0.5)
METHODS["mine"] = METHODS["forecast"]
"""

TWO_THREADS = """
from threading import Event, Thread
from gridwright_solvers.methods import METHODS
from gridwright_solvers.registry import load_plugins

importing = Event()
Thread(target=__import__, args=["slow_plugin"], daemon=True).start()
importing.wait()
load_plugins()
print("mine" in METHODS)
"""

PLUGIN_FIRST = """
from gridwright_solvers.methods import METHODS
from gridwright_solvers.methods.deterministic import FORECAST

METHODS["mine"] = FORECAST
print(*list(METHODS)[-2:])
"""


def output_of(program):
    line = [sys.executable, "-c", program]
    return subprocess.run(line, capture_output=True, text=True, timeout=60, check=True).stdout


def test_built_in_methods_come_first_even_if_a_plugin_is_imported_before_any_is_read():
    assert output_of(PLUGIN_FIRST) == "auto mine\n"


def test_one_thread_can_load_the_plugins_while_another_imports_one(tmp_path):
    (tmp_path / "slow_plugin.py").write_text(READS_A_REGISTRY)
    with installed(tmp_path, "slow_plugin"):
        assert output_of(TWO_THREADS) == "True\n"
