import pytest

from tests.assets.readers.data_folder import DataFolder


@pytest.fixture
def folder(tmp_path):
    return DataFolder(tmp_path)
