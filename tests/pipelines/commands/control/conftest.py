import pytest

from tests.live import Plant


@pytest.fixture
def plant(tmp_path, capsys):
    return Plant(tmp_path, capsys)
