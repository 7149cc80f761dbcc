"""The `check` command, which validates a site and summarises its data."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from gridwright_assets.config.site_file import load_site
from gridwright_assets.readers import Ingested
from gridwright_assets.runs.traces import TraceSummary, read_trace, summarise
from gridwright_assets.sources.frames import takes_frame
from gridwright_pipelines.commands.terminal import print_table, warn
from gridwright_solvers.errors import InputError
from gridwright_solvers.forecasting.forecaster import check_forecaster_name
from gridwright_solvers.forecasting.target import ForecastTarget
from gridwright_solvers.microgrid import Site
from gridwright_solvers.registry import load_plugins
from gridwright_solvers.site import Publication

_COLUMNS = ["trace", "from", "to", "step", "unit", "mean", "slots filled", "slots missing"]
_CONVENTION_COLUMNS = ["trace", "at the gate", "time zone", "timestamps"]
_KNOWN = {
    Publication.AHEAD: "known ahead",
    Publication.THROUGH_PLANNED_DAY: "known for the planned day",
}


def run_check(path: Path) -> None:
    """Print the loaded plug-ins, each trace's data and conventions, and the warnings.

    Stores nothing. Raises one `InputError` that lists every unreadable trace and unknown
    forecaster.
    """
    if plugins := load_plugins():
        print(f"Plug-ins: {', '.join(plugins)}")
    site_file = load_site(path)
    site, warnings = site_file.site, list(site_file.warnings)
    rows, conventions, errors = [], [], []
    for name, trace in site.traces.items():
        if takes_frame(trace):
            warnings.append(f"traces.{name}: takes a frame, and is checked when it is given one")
            continue
        try:
            read = read_trace(site_file, name)
        except InputError as error:
            errors.append(str(error))
            continue
        summary = _summary(site, name, read)
        described = [f"{text} ({basis})" for text, basis in read.axis.described()]
        conventions.append([name, _at_the_gate(site, name), *described])
        gaps = f"{summary.missing_slots:,}"
        if summary.missing_slots:
            gaps += f" (longest {summary.longest_gap_hours:g} h)"
        figures = [f"{summary.mean:.5g}", f"{summary.filled_slots:,}", gaps]
        rows.append([name, summary.start, summary.end, summary.step, summary.unit, *figures])
        warnings += read.warnings
    for name, forecaster in site.forecasters.items():
        use = site.used_traces[name]
        target = ForecastTarget(name, use.role, use.dimension, forecaster=forecaster)
        try:
            check_forecaster_name(target)
        except InputError as error:
            errors.append(str(error))
    if rows:
        print_table(_COLUMNS, rows, text_columns=5)
        print()
        print_table(_CONVENTION_COLUMNS, conventions, text_columns=len(_CONVENTION_COLUMNS))
    warn(warnings, most=None)
    if errors:
        raise InputError("\n".join(errors))
    print(f"{site.name}: {len(site.devices)} devices and {len(site.traces)} traces are in order.")


def _summary(site: Site, name: str, read: Ingested) -> TraceSummary:
    """Summarise a trace. One whose last value holds onward is summarised over its rows' span."""
    first, last = read.readings["start"].iloc[0], read.readings["end"].iloc[-1]
    if read.axis.hold_basis is None:
        return summarise(site, read)
    slots, step = read.slots, pd.Timedelta(minutes=site.step_minutes)
    within = slots[slots["time"].between(first - step, last + step, inclusive="neither")]
    summary = summarise(site, replace(read, slots=within if len(within) else slots))
    goes_on = site.publication_of(name) is Publication.AHEAD and slots["time"].iloc[-1] > last
    return replace(summary, end="onward") if goes_on else summary


def _at_the_gate(site: Site, name: str) -> str:
    """Say whether a plan knows the trace's values for its day, or forecasts them."""
    if known := _KNOWN.get(site.publication_of(name)):
        return known
    if name not in site.used_traces:
        return "measured"
    own = site.traces[name].forecast
    return f"forecast from {own}" if own else "forecast"
