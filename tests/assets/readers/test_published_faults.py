"""Small files in the layouts of real publishers, with answers worked out apart from the reader."""

import json
import os
from pathlib import Path

import pytest
from typer.testing import CliRunner

from gridwright_pipelines.cli import app

FAULTS = Path(os.environ.get("GRIDWRIGHT_REAL_DATA", "../shared")) / "faults"
ANSWERS = FAULTS / "expected.json"
EXPECTED = json.loads(ANSWERS.read_text("utf-8")) if ANSWERS.is_file() else {}


@pytest.mark.parametrize("name", [name for name in EXPECTED if "args" in EXPECTED[name]])
def test_inspect_finds_the_known_answer(name):
    case = EXPECTED[name]
    result = CliRunner().invoke(app, ["inspect", str(FAULTS / name), *case["args"], "--json"])
    assert result.exit_code == 0, result.exception
    found = json.loads(result.stdout)
    exact = [key for key in ("count", "first", "last", "unit") if key in case]
    assert {key: found[key] for key in exact} == {key: case[key] for key in exact}
    assert found["mean"] == pytest.approx(case["mean"], abs=1e-5)
