"""A study's output folder: a CSV and a PNG for each experiment, and one HTML page."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from gridwright_assets.report.studies.charts import chart_png
from gridwright_assets.report.studies.page import page_html
from gridwright_assets.report.studies.tables import PrintedExperiment, table_csv
from gridwright_assets.store.files import write_atomically
from gridwright_solvers.errors import InputError
from gridwright_solvers.studies import STUDIES


@dataclass(frozen=True)
class StudyOutput:
    """Where a study's files were written, and its experiments formatted for printing."""

    folder: Path
    page: Path
    experiments: Sequence[PrintedExperiment]


def run_study(name: str, out: Path) -> StudyOutput:
    """Run every experiment of a study, and write the results to `out/studies/<name>/`."""
    if name not in STUDIES:
        raise InputError(f"no study is named {name!r}; choose from {', '.join(STUDIES)}")
    study, folder = STUDIES[name], out / "studies" / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot make this folder ({error.strerror}); choose another output folder"
        ) from None

    # Nothing is written until all is computed, so a failed run leaves the last results intact.
    files: dict[str, bytes] = {}
    printed, charts = [], {}
    for experiment in study.run():
        printed.append(PrintedExperiment.of(experiment))
        files[f"{experiment.name}.csv"] = table_csv(experiment.table).encode()
        files[f"{experiment.name}.png"] = charts[experiment.name] = chart_png(experiment)
    page = folder / "index.html"
    files[page.name] = page_html(study, printed, charts).encode()
    for file_name, content in files.items():
        write_atomically(folder / file_name, content)
    return StudyOutput(folder, page, printed)
