"""The declared versions exclude those that are known to crash."""

import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

PROJECT = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]


def test_no_pint_is_allowed_that_fails_to_import_with_flexparser_0_4():
    (pint,) = [each for each in map(Requirement, PROJECT["dependencies"]) if each.name == "pint"]
    assert list(pint.specifier.filter(["0.24", "0.24.3", "0.24.4"])) == ["0.24.4"]


def test_no_python_is_allowed_that_dagster_refuses():
    assert list(SpecifierSet(PROJECT["requires-python"]).filter(["3.14", "3.15"])) == ["3.14"]
