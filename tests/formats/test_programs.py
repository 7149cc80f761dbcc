"""Programs that a release's manual showed keep working."""

from pathlib import Path
from unittest.mock import patch

import pytest

from gridwright.plugins import DEVICE_TYPES, METHODS
from tests.docs.reader import follow

MANUALS = sorted(Path(__file__).with_name("programs").glob("*.md"))


@pytest.mark.parametrize("manual", MANUALS, ids=lambda path: path.stem)
def test_the_python_examples_of_a_release_print_what_they_did(manual, capsys):
    with patch.dict(METHODS), patch.dict(DEVICE_TYPES):
        follow(manual.read_text(encoding="utf-8"), capsys)
