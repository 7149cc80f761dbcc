"""Draws a plan's bid and set-points, each on an axis of its own, so that values can be read."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridwright_assets.report.colours import row_colours
from gridwright_assets.report.fonts import families_for, family_for
from gridwright_assets.runs.setpoints import BID, HELD_MARGIN, SetpointColumn
from gridwright_solvers.microgrid import Site
from gridwright_solvers.site import Slots
from gridwright_solvers.site.schedule import GRID

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_PANELS = 8
_PANEL_INCHES, _WIDTH_INCHES = 1.5, 9.0


def setpoint_chart(site: Site, slots: Slots, columns: Sequence[SetpointColumn]) -> "Figure":
    """Plot the flows among `columns`, with their extremes in each panel's title."""
    from matplotlib.figure import Figure

    flows = [each for each in columns if each.unit.endswith("kW") and each.subject != HELD_MARGIN]
    shown = flows[:_MAX_PANELS]
    figure = Figure(figsize=(_WIDTH_INCHES, 0.5 + _PANEL_INCHES * len(shown)), layout="constrained")
    panels = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
    colours = row_colours(site, (each.subject for each in shown))
    for number, (axes, (subject, unit, values)) in enumerate(zip(panels, shown, strict=True), 1):
        colour = colours[GRID if subject == BID else subject]
        axes.stairs(values, fill=True, color=colour, alpha=0.3)
        axes.stairs(values, baseline=None, color=colour, linewidth=2)
        axes.axhline(0, color="black", linewidth=0.6)
        axes.grid(alpha=0.3)
        axes.set_ylabel(unit)
        name = subject if family_for(subject) else f"device of panel {number}"
        title = f"{name}: {values.min():z,.1f} to {values.max():z,.1f} kW"
        axes.set_title(title, loc="left", parse_math=False, family=families_for([title]))
    clock = slots.times.tz_convert(site.timezone)
    marked = np.flatnonzero((clock.hour % 2 == 0) & (clock.minute == 0))
    panels[-1].set_xticks(marked, clock[marked].strftime("%H:%M"))
    caption = f"{clock[0]:%Y-%m-%d}, {site.timezone}. Above 0: bought, generated or discharged."
    if left_out := len(flows) - len(shown):
        caption += f" The table has {left_out} more."
    panels[-1].set(xlim=(0, len(slots)), xlabel=caption)
    return figure
