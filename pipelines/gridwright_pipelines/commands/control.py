"""`control`."""

import datetime as dt
import json
import os
import sys
from contextlib import redirect_stdout, suppress
from pathlib import Path

from filelock import Timeout

from gridwright_assets.config.site_file import load_site
from gridwright_assets.live.control_room import ControlRoom
from gridwright_assets.live.lines import lines_of, measurement_in
from gridwright_assets.store.parquet import Store
from gridwright_solvers.errors import InputError
from gridwright_solvers.methods import method_named

_MOST_CHARACTERS = 1000


def run_control(path: Path, day: dt.date | None, name: str | None, out: Path) -> None:
    """Answer each line of standard input, until it ends or nobody reads the answers."""
    if sys.stdin is None or sys.stdout is None:
        raise InputError("standard input or output is closed; control reads one, writes the other")
    site_file = load_site(path)
    site, store, answers = site_file.site, Store(out), sys.stdout
    method = method_named(name or site.method, "--method" if name else f"{path}: method")
    try:
        held = store.lock(site.name, "control").acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"{out}: another `gridwright control` is running {site.name} on this folder; "
            "stop it, or rehearse on a copy of the folder"
        ) from None
    with held, redirect_stdout(sys.stderr):
        room = ControlRoom(site_file, store, method, day, lambda text: _say(f"warning: {text}"))
        for number, line in enumerate(lines_of(sys.stdin.buffer), 1):
            answer = _answer(room, number, line)
            try:
                answers.write(answer + "\n")
                answers.flush()
            except BrokenPipeError:
                # Python flushes once more as it exits, and would complain.
                os.dup2(os.open(os.devnull, os.O_WRONLY), answers.fileno())
                return


def _answer(room: ControlRoom, number: int, line: bytes) -> str:
    try:
        answer = room.answer(measurement_in(line, room.site), dt.datetime.now(dt.UTC))
        return json.dumps(answer, allow_nan=False)
    except InputError as error:
        cause = str(error)
    except Exception as error:  # The next line may well be answerable, and the site needs it.
        cause = f"could not be answered ({error!r}); if the line is sound, report this as a bug"
    text = f"line {number}: {cause.replace(chr(10), '; ')}"
    if len(text) > _MOST_CHARACTERS:
        text = f"{text[: _MOST_CHARACTERS // 2]} ... {text[-_MOST_CHARACTERS // 2 :]}"
    text = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
    _say(f"error: {text}")
    return json.dumps({"error": text})


def _say(text: str) -> None:
    """A log on a full disk, or with no reader, stops no answer."""
    with suppress(OSError):
        print(text, file=sys.stderr, flush=True)
