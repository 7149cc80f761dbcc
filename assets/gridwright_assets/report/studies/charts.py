"""An experiment's chart, drawn with Matplotlib."""

import io
from typing import TYPE_CHECKING

import numpy as np

from gridwright_solvers.studies.study import Experiment, Mark, Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GROUP_WIDTH = 0.84


def chart_png(experiment: Experiment) -> bytes:
    """Return a PNG with the experiment's panels side by side."""
    from matplotlib.figure import Figure

    count = len(experiment.chart)
    figure = Figure(figsize=(max(8, 5.2 * count), 4.2), layout="constrained")
    figure.suptitle(experiment.title)
    for index, panel in enumerate(experiment.chart):
        _draw(figure.add_subplot(1, count, index + 1), panel)
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=110)
    return png.getvalue()


def _draw(axes: "Axes", panel: Panel) -> None:
    from matplotlib.ticker import MaxNLocator

    if any(series.mark is Mark.BARS for series in panel.series):
        _draw_bars(axes, panel)
    else:
        _draw_curves(axes, panel)
        if panel.log_x:
            axes.set_xscale("log")
        else:
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 4, 5, 10]))
        axes.xaxis.set_major_formatter("{x:,.10g}")
    if panel.y_from_zero:
        axes.set_ylim(bottom=0)
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label, axisbelow=True)
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.grid(axis="y", color="0.9")
    axes.spines[["top", "right"]].set_visible(False)
    if len(panel.series) > 1:
        axes.legend(edgecolor="none", framealpha=0.85)


def _draw_curves(axes: "Axes", panel: Panel) -> None:
    for series in panel.series:
        if series.mark is Mark.RINGS:
            axes.plot(panel.x, series.y, "o", fillstyle="none", markersize=8, label=series.label)
        elif series.mark is Mark.DASHES:
            axes.plot(panel.x, series.y, "--", color="0.5", label=series.label)
        else:
            axes.plot(panel.x, series.y, ".-", label=series.label)


def _draw_bars(axes: "Axes", panel: Panel) -> None:
    places, width = np.arange(len(panel.x)), _GROUP_WIDTH / len(panel.series)
    for index, series in enumerate(panel.series):
        offset = width * (index + 0.5) - _GROUP_WIDTH / 2
        bars = axes.bar(places + offset, series.y, width, label=series.label)
        axes.bar_label(bars, fmt="%.1f", fontsize="small", padding=2)
    axes.set_xticks(places, [str(name) for name in panel.x])
    axes.margins(y=0.1)
