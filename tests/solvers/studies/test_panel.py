from dataclasses import replace

import pytest
from matplotlib.figure import Figure

from gridwright_assets.report.studies.charts import chart_png
from gridwright_solvers.studies.study import ChartSeries, Experiment, Mark, Panel


@pytest.fixture
def drawn(monkeypatch):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))

    def axes_of(*panels):
        chart_png(Experiment("one", "One", [], [], panels))
        return figures[-1].axes

    return axes_of


def test_a_panel_chooses_its_scales_and_a_limit_is_dashed(drawn):
    series = [ChartSeries("y", [7, 8]), ChartSeries("limit", [9, 9], Mark.DASHES)]
    panel = Panel("x", [1, 1000], "y", series)
    plain, chosen = drawn(panel, replace(panel, log_x=True, y_from_zero=True))
    assert (plain.get_xscale(), chosen.get_xscale()) == ("linear", "log")
    assert plain.get_ylim()[0] > chosen.get_ylim()[0] == 0
    assert [line.get_linestyle() for line in plain.lines] == ["-", "--"]
