"""Matplotlib charts for the Dagster UI. Matplotlib is imported only when one is drawn."""

import base64
import io
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridwright_assets.report.colours import HELD_MARGIN, row_colours
from gridwright_assets.report.fonts import families_for, family_for
from gridwright_solvers.arrays import Floats
from gridwright_solvers.microgrid import Site
from gridwright_solvers.site import Carrier, Conditions, Schedule
from gridwright_solvers.site.scenarios import Scenarios
from gridwright_solvers.uncertainty.reference import ReferenceSample
from gridwright_solvers.uncertainty.weather import WeatherFit
from gridwright_solvers.uncertainty.weibull import WeibullWind

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_SCENARIO_LINES = 20
_LEGEND_ROWS = 11
"""As many as fit beside one panel."""
_PLOT_INCHES = 7.5


def as_markdown(figure: "Figure") -> str:
    """Return a figure as a Markdown image with the PNG embedded."""
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=80)
    return f"![chart](data:image/png;base64,{base64.b64encode(png.getvalue()).decode()})"


def fit_chart(
    samples: Mapping[Carrier, ReferenceSample], weather: Sequence[WeatherFit]
) -> "Figure | None":
    """Plot each sample's histogram with its fitted densities. Return None if all are constant."""
    varying = {c: sample for c, sample in samples.items() if len(np.unique(sample.scores)) > 1}
    weather = [fit for fit in weather if len(np.unique(fit.samples)) > 1]
    if not varying and not weather:
        return None
    figure, panels = _panels(len(varying) + len(weather), columns=2)
    for axes, (carrier, sample) in zip(panels, varying.items(), strict=False):
        title = f"{carrier} demand, in multiples of its usual spread"
        grid = _histogram(axes, sample.scores, title)
        for family, label in [("kde", "KDE"), ("normal", "normal")]:
            axes.plot(grid, sample.fit(family).shape.pdf(grid), label=label)
    for axes, fit in zip(panels[len(varying) :], weather, strict=True):
        is_wind = isinstance(fit.distribution, WeibullWind)
        what, family = ("m/s", "Weibull") if is_wind else ("clearness index", "fit")
        grid = _histogram(axes, fit.samples, f"{fit.trace}, {what}")[1:]
        axes.plot(grid, fit.distribution.pdf(grid), label=f"{family}, KS {fit.distribution.ks:.3f}")
    for axes in panels:
        axes.set_ylim(0, 1.3 * axes.get_ylim()[1])
        axes.legend(frameon=False, loc="upper center", ncols=3, columnspacing=1, handlelength=1)
    return figure


def day_chart(
    site: Site, schedule: Schedule, held_margin_kw: Mapping[Carrier, list[float]] | None = None
) -> "Figure":
    """Plot a schedule for each carrier, with supply stacked above zero and use below it."""
    figure, panels = _panels(len(site.carriers), columns=1)
    slots, colours = schedule.slots, row_colours(site, schedule.rows)
    edges = np.arange(len(slots) + 1)
    clock = slots.times.tz_convert(site.timezone)
    marked = np.flatnonzero((clock.hour % 3 == 0) & (clock.minute == 0))
    legend_inches = 0.0
    for axes, carrier in zip(panels, site.carriers, strict=True):
        above, below, bands = np.zeros(len(slots)), np.zeros(len(slots)), {}
        flows_kw = {name: row.flow_kw(carrier) for name, row in schedule.rows.items()}
        if held_margin_kw and carrier in held_margin_kw:
            flows_kw[HELD_MARGIN] = -np.array(held_margin_kw[carrier])
        for name, flow_kw in flows_kw.items():
            if not flow_kw.any():
                continue
            base = np.where(flow_kw > 0, above, below)
            top = base + flow_kw
            bands[name] = axes.stairs(top, edges, baseline=base, fill=True, color=colours[name])
            above, below = above + flow_kw.clip(min=0), below + flow_kw.clip(max=0)
        axes.set(ylabel=f"{carrier}, kW", xlabel=site.timezone, xlim=(0, len(slots)))
        axes.set_xticks(marked, clock[marked].strftime("%H:%M"))
        if bands:
            legend_inches = max(legend_inches, _legend(axes, site, bands))
    figure.set_figwidth(_PLOT_INCHES + legend_inches)
    return figure


def _legend(axes: "Axes", site: Site, bands: Mapping[str, "Artist"]) -> float:
    """Draw a legend to the right of a panel, and return its width in inches.

    A device whose name no installed font can draw is shown by its type and its place in the file.
    """
    stand_ins = {
        name: f"{d.type} (device {n})" for n, (name, d) in enumerate(site.devices.items(), 1)
    }
    # Labels are passed explicitly, or matplotlib would skip any that starts with "_".
    labels = [name if family_for(name) else stand_ins[name] for name in bands]
    legend = axes.legend(
        bands.values(),
        labels,
        frameon=False,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        ncols=math.ceil(len(labels) / _LEGEND_ROWS),
        prop={"family": families_for(labels)},
    )
    return legend.get_window_extent().width / axes.figure.dpi


def fan_chart(site: Site, forecast: Conditions, scenarios: Scenarios) -> "Figure | None":
    """Plot each trace's scenarios with weighted quantile bands. Return None if none varies."""
    varying = {}
    for name, point_forecast in forecast.traces.items():
        values = np.array([each.traces[name] for each in scenarios.trajectories])
        if (values != point_forecast).any():
            varying[name] = values
    if not varying:
        return None
    figure, panels = _panels(len(varying), columns=2)
    slots, weights = forecast.slots, scenarios.weights
    hours = (np.arange(len(slots)) + 0.5) * slots.hours
    for axes, (name, values) in zip(panels, varying.items(), strict=True):
        for share, colour in [(1.0, "#deebf7"), (0.8, "#b4d3ea"), (0.5, "#84bcdb")]:
            levels = [(1 - share) / 2, (1 + share) / 2]
            band = np.quantile(values, levels, 0, method="inverted_cdf", weights=weights)
            label = f"{100 * share:.0f} % of the weight"
            axes.fill_between(hours, *band, color=colour, label=label)
        likeliest = values[np.argsort(-weights, kind="stable")[:_MAX_SCENARIO_LINES]]
        lines = axes.plot(hours, likeliest.T, color="C0", linewidth=0.5, alpha=0.6)
        lines[0].set_label("scenarios")
        axes.plot(hours, forecast.traces[name], color="black", label="forecast")
        money = site.currency if site.currency and family_for(site.currency) else "money"
        unit = site.used_traces[name].dimension.replace("money", money)
        end = len(slots) * slots.hours
        label = f"{name}, {unit}".removesuffix(", 1")
        axes.set_ylabel(label, parse_math=False, family=families_for([money]))
        axes.set(xlabel="hours from midnight", xlim=(0, end))
        axes.set_xticks(np.arange(0, end + 0.01, 6 * np.ceil(end / 50)))
    handles, labels = panels[0].get_legend_handles_labels()
    columns = 5 if len(varying) > 1 else 2
    figure.legend(handles, labels, frameon=False, loc="outside upper center", ncols=columns)
    return figure


def _panels(count: int, columns: int) -> tuple["Figure", list["Axes"]]:
    from matplotlib.figure import Figure

    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(4.8 * columns, 3 * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def _histogram(axes: "Axes", samples: Floats, label: str) -> Floats:
    """Draw a histogram, and return a grid over its range on which to plot densities."""
    density, edges = np.histogram(samples, bins=min(30, len(np.unique(samples))), density=True)
    axes.stairs(density, edges, fill=True, color="0.85", label=f"{len(samples):,} past values")
    axes.set(xlabel=label, ylabel="density")
    return np.linspace(edges[0], edges[-1], 200, dtype=float)
