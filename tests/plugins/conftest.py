import os
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import pytest

from gridwright.plugins import DEVICE_TYPES, METHODS
from gridwright_solvers import registry


@contextmanager
def installed(folder, module):
    """Install `module`, a file in `folder`, as pip would: for this process and its children."""
    record = folder / f"{module}-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text(f"[gridwright.plugins]\nexample = {module}\n")
    with patch.dict(METHODS), patch.dict(DEVICE_TYPES), pytest.MonkeyPatch.context() as changes:
        changes.syspath_prepend(folder)
        changes.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
        changes.setattr(registry, "_plugin_modules", None)
        yield
    sys.modules.pop(module, None)


@pytest.fixture(scope="module")
def plugin(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site-packages")
    shutil.copy(Path(__file__).with_name("example_plugin.py"), folder)
    with installed(folder, "example_plugin"):
        yield


@pytest.fixture
def broken_plugin(tmp_path):
    (tmp_path / "broken_plugin.py").write_text("import no_such_library")
    with installed(tmp_path, "broken_plugin"):
        yield
