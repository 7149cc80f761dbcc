"""Tables, warnings and progress on the terminal."""

from __future__ import annotations

import shlex
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TimeElapsedColumn
from rich.table import Table

if TYPE_CHECKING:
    from gridwright_assets.runs.comparison.recommendation import Recommendation

_MAX_WARNINGS = 10


def print_table(
    columns: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> None:
    """Print a table. The first `text_columns` are aligned left, and the rest, as numbers, right.

    One that is too wide for the screen is printed in parts, which each repeat the first column.
    """
    # A pipe has no width to wrap at, and users' names must not be read as markup.
    screen_width = None if sys.stdout.isatty() else 200
    console = Console(markup=False, highlight=False, emoji=False, width=screen_width)
    cells = list(zip(columns, *rows, strict=True))
    parts = [[0]]
    for index in range(1, len(cells)):
        needed = sum(_longest_word(cells[each]) + 1 for each in (*parts[-1], index)) - 1
        if needed > console.width and len(parts[-1]) > 1:
            parts.append([0])
        parts[-1].append(index)
    for part in parts:
        if part is not parts[0]:
            console.print()
        texts = sum(index < text_columns for index in part)
        _print_columns(console, [cells[index] for index in part], texts)


def _longest_word(column: Sequence[str]) -> int:
    return max(map(cell_len, " ".join(column).split()), default=0)


def _print_columns(console: Console, cells: Sequence[Sequence[str]], text_columns: int) -> None:
    """Print columns, each a heading and its cells, as narrow as the screen requires."""
    columns, *rows = zip(*cells, strict=True)
    widths = [max(map(cell_len, each)) for each in cells]
    # On a narrow screen the headings wrap first, and then the cells, always between words.
    minimums = list(map(_longest_word, cells))
    unbroken = [
        max([least, *map(cell_len, each[1:])]) for least, each in zip(minimums, cells, strict=True)
    ]
    gap = 3 if sum(unbroken) + 3 * (len(cells) - 1) <= console.width else 1
    for floors in (unbroken, minimums):
        while (total := sum(widths) + gap * (len(cells) - 1)) > console.width and widths != floors:
            slack = [width - floor for width, floor in zip(widths, floors, strict=True)]
            widths[slack.index(max(slack))] -= 1
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, gap // 2))
    for index, (column, width) in enumerate(zip(columns, widths, strict=True)):
        table.add_column(column, justify="left" if index < text_columns else "right", width=width)
    for row in rows:
        table.add_row(*row)
    screen_width, console.width = console.width, max(console.width, total)
    console.print(table)
    console.width = screen_width


def print_recommendation(recommendation: Recommendation) -> None:
    """Print the conclusions of a comparison of methods."""
    details = [*recommendation.cautions, *recommendation.findings]
    print_sentences(["", recommendation.headline, *details, ""])


def print_sentences(sentences: Iterable[str]) -> None:
    """Print each on a line of its own. On a screen, a long one wraps between words, indented."""
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    for each in sentences:
        # A no-break space keeps each per cent sign on its number's line.
        text = each.replace(" %", "\xa0%")
        wrapped = textwrap.fill(text, width, subsequent_indent="  ", break_on_hyphens=False)
        print(wrapped.replace("\xa0%", " %"))


def command_line(*arguments: object) -> str:
    """Return a `gridwright` command, quoted so that it can be pasted into a shell."""
    return shlex.join(["gridwright", *map(str, arguments)])


def warn(warnings: Sequence[str], most: int | None = _MAX_WARNINGS) -> None:
    """Print the first `most` warnings to standard error, or all of them if that is None."""
    for warning in warnings[:most]:
        print(f"warning: {warning}", file=sys.stderr)
    if most is not None and len(warnings) > most:
        warn([f"and {len(warnings) - most} more; `gridwright check` shows all"])


@contextmanager
def progress_bars(*, drop_finished: bool = False) -> Iterator[Callable[[str, int, int], None]]:
    """Yield a function of (step, days done, total days) that draws a progress bar for each step."""
    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    console = Console(stderr=True)
    bars = Progress(
        *columns, console=console, auto_refresh=False, redirect_stdout=False, redirect_stderr=False
    )
    tasks: dict[str, TaskID] = {}

    def advance(step: str, done: int, total: int) -> None:
        if step not in tasks:
            tasks[step] = bars.add_task(step, total=total)
        is_visible = done < total or not drop_finished
        bars.update(tasks[step], completed=done, visible=is_visible, refresh=True)

    with bars:
        yield advance
