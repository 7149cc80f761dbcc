"""The `control` command, which turns lines of measurements into lines of set-points."""

import datetime as dt
import json
import os
import sys
from contextlib import redirect_stdout, suppress
from pathlib import Path

from filelock import Timeout

from gridwright_assets.config.site_file import load_site
from gridwright_assets.live.lines import lines_of, measurement_in
from gridwright_assets.live.service import ControlService
from gridwright_assets.store.parquet import Store
from gridwright_solvers.errors import InputError
from gridwright_solvers.methods import method_named

_MAX_ERROR_LENGTH = 1000


def run_control(
    path: Path, day: dt.date | None, name: str | None, out: Path, *, mqtt: bool = False
) -> None:
    """Answer each line of standard input, until it ends or nobody reads the answers."""
    if sys.stdin is None or sys.stdout is None:
        raise InputError("standard input or output is closed; control reads one, writes the other")
    site_file = load_site(path)
    site, store = site_file.site, Store(out)
    answers = sys.stdout
    method = method_named(name or site.method, "--method" if name else f"{path}: method")
    try:
        lock = store.lock(site.name, "control").acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"{out}: another `gridwright control` is running {site.name} on this folder; "
            "stop it, or rehearse on a copy of the folder"
        ) from None
    with lock, redirect_stdout(sys.stderr):
        service = ControlService(
            site_file, store, method, day, lambda text: _log(f"warning: {text}")
        )
        for number, line in enumerate(lines_of(sys.stdin.buffer), 1):
            answer = _answer(service, number, line)
            try:
                answers.write(answer + "\n")
                answers.flush()
            except BrokenPipeError:
                # Python flushes once more as it exits, and would complain.
                os.dup2(os.open(os.devnull, os.O_WRONLY), answers.fileno())
                return


def _answer(service: ControlService, number: int, line: bytes) -> str:
    """Return the JSON answer to one line: set-points, or an error of bounded length."""
    try:
        answer = service.answer(measurement_in(line, service.site), dt.datetime.now(dt.UTC))
        return json.dumps(answer, allow_nan=False)
    except InputError as error:
        reason = str(error)
    except Exception as error:  # Keep going: the site needs the answer to the next line.
        reason = f"could not be answered ({error!r}); if the line is sound, report this as a bug"
    text = f"line {number}: {reason.replace(chr(10), '; ')}"
    if len(text) > _MAX_ERROR_LENGTH:
        text = f"{text[: _MAX_ERROR_LENGTH // 2]} ... {text[-_MAX_ERROR_LENGTH // 2 :]}"
    text = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
    _log(f"error: {text}")
    return json.dumps({"error": text})


def _log(text: str) -> None:
    """Print to standard error. A full disk or a closed pipe there must not stop the answers."""
    with suppress(OSError):
        print(text, file=sys.stderr, flush=True)
