"""The `check` command, which validates a site and summarises its data."""

from pathlib import Path

from gridwright_assets.config.site_file import load_site
from gridwright_assets.runs.traces import read_trace, summarise
from gridwright_pipelines.commands.terminal import print_table, warn
from gridwright_solvers.errors import InputError
from gridwright_solvers.forecasting.forecaster import check_forecaster_name
from gridwright_solvers.forecasting.target import ForecastTarget
from gridwright_solvers.registry import load_plugins

_COLUMNS = ["trace", "from", "to", "step", "unit", "mean", "slots filled", "slots missing"]


def run_check(path: Path) -> None:
    """Print the loaded plug-ins, a row for each trace, and the data's warnings. Stores nothing.

    Raises one `InputError` that lists every unreadable trace and unknown forecaster.
    """
    if plugins := load_plugins():
        print(f"Plug-ins: {', '.join(plugins)}")
    site_file = load_site(path)
    site, warnings = site_file.site, list(site_file.warnings)
    rows, errors = [], []
    for name in site.traces:
        try:
            read = read_trace(site_file, name)
        except InputError as error:
            errors.append(str(error))
            continue
        summary = summarise(site, read)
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
    warn(warnings, most=None)
    if errors:
        raise InputError("\n".join(errors))
    print(f"{site.name}: {len(site.devices)} devices and {len(site.traces)} traces are in order.")
