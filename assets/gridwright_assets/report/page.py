"""A page from its template. Whatever is put into a template is escaped."""

import re
from importlib.metadata import version
from pathlib import Path

from markupsafe import Markup, escape

from gridwright_assets.runs.comparison import figures
from gridwright_assets.store.files import write_whole
from gridwright_solvers import bootstrap
from gridwright_solvers.errors import InputError


def write_page(path: Path, template: str, **context: object) -> None:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("gridwright_assets.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=StrictUndefined,
    )
    environment.filters["prose"] = _prose
    environment.globals |= {"f": figures, "bootstrap": bootstrap, "release": version("gridwright")}
    # A file's name may hold bytes that are no text.
    content = environment.get_template(template).render(context).encode(errors="replace")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, content)
    except (NotADirectoryError, IsADirectoryError, FileExistsError, PermissionError) as error:
        raise InputError(
            f"--out: cannot write {path} ({error.strerror}); clear the way, or allow writing there"
        ) from None


def _prose(text: str) -> Markup:
    """Sets `names` as code, and keeps a number with its per cent sign."""
    return Markup(
        re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))).replace(" %", "\xa0%")
    )
