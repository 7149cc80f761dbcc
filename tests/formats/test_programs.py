"""Programs that a release's manual showed keep working."""

from pathlib import Path
from pkgutil import resolve_name
from unittest.mock import patch

import pytest

from gridwright.plugins import DEVICE_TYPES, METHODS
from tests.docs.reader import follow

MANUALS = sorted(Path(__file__).with_name("programs").glob("*.md"))


@pytest.mark.parametrize("manual", MANUALS, ids=lambda path: path.stem)
def test_the_python_examples_of_a_release_print_what_they_did(manual, capsys):
    with patch.dict(METHODS), patch.dict(DEVICE_TYPES):
        follow(manual.read_text(encoding="utf-8"), capsys)


@pytest.mark.parametrize(
    "path",
    [
        "devices.device:Kind.ERRAND",
        "devices.device:Reach",
        "methods.deterministic:solved",
        "methods.method:Sight.RECORD",
        "microgrid.plan:PriceInterval.worst_harm",
        "replay.settlement:Settlement.escapes",
        "site.keys:fault",
        "site.keys:nearest",
        "site.scenarios:Scenarios.courses",
        "stagewise:Solution",
        "stagewise:Status",
    ],
)
def test_a_renamed_name_that_a_program_could_reach_is_still_there(path):
    assert resolve_name(f"gridwright_solvers.{path}") is not None
