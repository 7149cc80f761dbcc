"""Tables, warnings and progress on the terminal."""

import shlex
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TimeElapsedColumn
from rich.table import Table

if TYPE_CHECKING:
    from gridwright_assets.runs.comparison import Verdict

_MOST_WARNINGS = 10


def print_table(
    columns: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> None:
    """The first `text_columns` are set to the left, and the rest, as numbers, to the right."""
    rows = list(rows)
    # Users' names are not markup, and a pipe has no width to fold figures at.
    console = Console(
        markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 200
    )
    cells = list(zip(columns, *rows, strict=True))
    widths, gap = [max(map(cell_len, each)) for each in cells], 3
    # On a narrow screen, headings and remarks break between words, and a figure never within.
    least = [max(map(cell_len, " ".join(each).split()), default=0) for each in cells]
    if sum(least) + gap * (len(cells) - 1) > console.width:
        gap = 1
    while (total := sum(widths) + gap * (len(cells) - 1)) > console.width and widths != least:
        widths[max(range(len(cells)), key=lambda at: widths[at] - least[at])] -= 1
    console.width = max(console.width, total)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, gap // 2))
    for index, (column, width) in enumerate(zip(columns, widths, strict=True)):
        table.add_column(column, justify="left" if index < text_columns else "right", width=width)
    for row in rows:
        table.add_row(*row)
    console.print(table)


def print_verdict(verdict: "Verdict") -> None:
    print("", verdict.headline, *verdict.cautions, *verdict.findings, "", sep="\n")


def command_line(*arguments: object) -> str:
    """A command that can be pasted, whatever is in its paths."""
    return shlex.join(["gridwright", *map(str, arguments)])


def warn(warnings: Sequence[str], most: int | None = _MOST_WARNINGS) -> None:
    for warning in warnings[:most]:
        print(f"warning: {warning}", file=sys.stderr)
    if most is not None and len(warnings) > most:
        print(
            f"warning: and {len(warnings) - most} more; `gridwright check` shows all",
            file=sys.stderr,
        )


@contextmanager
def progress_bars(*, drop_finished: bool = False) -> Iterator[Callable[[str, int, int], None]]:
    """A bar for each step that reports its days."""
    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    bars = Progress(
        *columns,
        console=Console(stderr=True),
        auto_refresh=False,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    tasks: dict[str, TaskID] = {}

    def advance(step: str, done: int, total: int) -> None:
        if step not in tasks:
            tasks[step] = bars.add_task(step, total=total)
        bars.update(
            tasks[step], completed=done, visible=done < total or not drop_finished, refresh=True
        )

    with bars:
        yield advance
