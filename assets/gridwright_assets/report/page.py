"""Renders an HTML page from a Jinja template. Every inserted value is escaped."""

import re
from importlib.metadata import version
from pathlib import Path

from markupsafe import Markup, escape

from gridwright_assets.report.colours import dark_variables, themed
from gridwright_assets.runs.comparison import formatting
from gridwright_assets.store.files import write_atomically
from gridwright_solvers.bootstrap import LEAST_DAYS, LEVEL, RESAMPLES
from gridwright_solvers.errors import InputError
from gridwright_solvers.forecasting.site_forecasts import INTERVAL_COVERAGE


def write_page(path: Path, template: str, **context: object) -> None:
    """Render a template of `templates/` with `context`, and write it atomically to `path`."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("gridwright_assets.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=StrictUndefined,
    )
    environment.filters.update(prose=_prose, themed=themed)
    environment.globals.update(dark_colours=dark_variables(), band_coverage=INTERVAL_COVERAGE)
    environment.globals.update(f=formatting, release=version("gridwright"))
    environment.globals.update(confidence=LEVEL, resamples=RESAMPLES, min_days=LEAST_DAYS)
    # A file's name may hold bytes that are not valid text.
    content = environment.get_template(template).render(context).encode(errors="replace")
    try:
        write_atomically(path, content)
    except (NotADirectoryError, IsADirectoryError, FileExistsError, PermissionError) as error:
        raise InputError(
            f"--out: cannot write {path} ({error.strerror}); clear the way, or allow writing there"
        ) from None


def _prose(text: str) -> Markup:
    """Escape text, set `names` as code, and keep each per cent sign on its number's line."""
    html = re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text)))
    return Markup(html.replace(" %", "\xa0%"))
