import nbformat
import pytest
from nbclient import NotebookClient

from tests.docs.pages import ROOT

NOTEBOOK = ROOT / "examples/shop.ipynb"


def test_the_notebook_is_stored_without_outputs():
    assert not any(cell.get("outputs") for cell in nbformat.read(NOTEBOOK, 4).cells)


@pytest.mark.slow
def test_the_notebook_shows_tables_a_chart_and_a_cycle_of_the_battery_each_day(tmp_path):
    notebook = nbformat.read(NOTEBOOK, 4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = [output.data for output in outputs if "data" in output]
    assert ["<table" in each.get("text/html", "") for each in shown] == [True] * 4 + [False]
    assert "image/png" in shown[-1]
    assert not any("SiteWarning" in output.get("text", "") for output in outputs)
    assert float(outputs[-1].text.split()[-2]) == pytest.approx(7 * 60 * (0.25 - 0.12), abs=0.01)
    assert list(tmp_path.iterdir()) == []
