"""`check`."""

from pathlib import Path

from gridwright_assets.config.site_file import load_site
from gridwright_assets.runs.traces import read_trace, summarise
from gridwright_pipelines.commands.terminal import print_table, warn
from gridwright_solvers.errors import InputError


def run_check(path: Path) -> None:
    """Reports every trace that cannot be read, not only the first. Stores nothing."""
    site_file = load_site(path)
    site, rows, errors = site_file.site, [], []
    warnings = list(site_file.warnings)
    for name in site.traces:
        try:
            read = read_trace(site_file, name)
        except InputError as error:
            errors.append(str(error))
            continue
        seen = summarise(site, read)
        gaps = (
            f"{seen.missing_slots:,} (longest {seen.longest_gap_hours:g} h)"
            if seen.missing_slots
            else "0"
        )
        rows.append(
            [
                name,
                seen.start,
                seen.end,
                seen.step,
                seen.unit,
                f"{seen.mean:.5g}",
                f"{seen.filled_slots:,}",
                gaps,
            ]
        )
        warnings += read.warnings
    if rows:
        print_table(
            ["trace", "from", "to", "step", "unit", "mean", "slots filled", "slots missing"],
            rows,
            text_columns=5,
        )
    warn(warnings, most=None)
    if errors:
        raise InputError("\n".join(errors))
    print(f"{site.name}: {len(site.devices)} devices and {len(site.traces)} traces are in order.")
