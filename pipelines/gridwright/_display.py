"""What a notebook or a terminal shows: HTML summaries, charts and a progress bar."""

import io
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from html import escape
from typing import TYPE_CHECKING

import pandas as pd
from tqdm import tqdm

from gridwright_assets.runs.workspace import Progress
from gridwright_solvers.microgrid import Site
from gridwright_solvers.site import Carrier, Schedule

if TYPE_CHECKING:
    from matplotlib.figure import Figure

QUIET_SECONDS = 2.0
"""A run that is over within this time shows no progress bar."""


def html(
    headline: str, sentences: Iterable[str], table: pd.DataFrame, warnings: Iterable[str]
) -> str:
    """Return a summary for a notebook."""
    parts = [f"<p><strong>{escape(headline)}</strong></p>"]
    parts.append(f"<p>{'<br>'.join(map(_with_code, sentences))}</p>")
    if not table.empty:
        parts.append(table.to_html(border=0, na_rep="", float_format=_number))
    parts += [f"<p><strong>Warning:</strong> {_with_code(each)}</p>" for each in warnings]
    return f"<div>{''.join(parts)}</div>"


def _with_code(text: str) -> str:
    return re.sub("`([^`]+)`", r"<code>\1</code>", escape(text))


def _number(value: float) -> str:
    return f"{value:z,.2f}" if abs(value) >= 1 else f"{round(value, 4):z.3g}"


def chart(
    title: str,
    site: Site,
    schedule: Schedule,
    held_margin_kw: Mapping[Carrier, list[float]] | None = None,
) -> "Figure":
    """Return the chart of a day's flows."""
    from gridwright_assets.report.charts import day_chart

    figure = day_chart(site, schedule, held_margin_kw)
    figure.suptitle(title, parse_math=False)
    # A notebook draws a figure by itself only once pyplot has been used.
    vars(figure)["_repr_png_"] = partial(_png, figure)
    return figure


def _png(figure: "Figure") -> bytes:
    figure.savefig(content := io.BytesIO(), format="png")
    return content.getvalue()


@contextmanager
def progress_bar(steps: int, days: int, *, is_shown: bool) -> Iterator[Progress]:
    """Yield a function that reports a step's days to one bar for the whole run.

    The bar is plain text, since the commands' bars would need a widget library in a notebook.
    """
    days_done: dict[str, int] = {}
    layout = "{percentage:3.0f} % |{bar:20}| {elapsed} {desc}"
    with tqdm(
        total=steps * days, bar_format=layout, delay=QUIET_SECONDS, miniters=0, disable=not is_shown
    ) as bar:

        def advance(step: str, done: int, total: int) -> None:
            bar.set_description_str(f"{step}: {done} of {total} days", refresh=False)
            bar.update(done - days_done.get(step, 0))
            days_done[step] = done

        yield advance
