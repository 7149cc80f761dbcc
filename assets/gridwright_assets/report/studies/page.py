"""A study as one self-contained HTML page, with its charts embedded."""

import base64
from collections.abc import Mapping, Sequence

from gridwright_assets.report.studies.tables import PrintedExperiment
from gridwright_solvers.studies.finding import LEGEND
from gridwright_solvers.studies.study import Study


def page_html(
    study: Study, experiments: Sequence[PrintedExperiment], charts: Mapping[str, bytes]
) -> str:
    """Return the page's HTML. `charts` maps each experiment's name to its PNG."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    loader = PackageLoader("gridwright_assets.report.studies")
    environment = Environment(
        loader=loader, autoescape=True, trim_blocks=True, undefined=StrictUndefined
    )
    return environment.get_template("study.html").render(
        study=study,
        legend=LEGEND,
        experiments=experiments,
        charts={name: base64.b64encode(png).decode() for name, png in charts.items()},
    )
