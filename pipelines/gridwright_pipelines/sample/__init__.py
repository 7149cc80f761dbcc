"""The built-in site. It needs no download."""

import datetime as dt
import uuid
from importlib.resources import files
from pathlib import Path

from gridwright_pipelines.sample.data import sample_data
from gridwright_solvers.errors import InputError

DEMO_FIRST, DEMO_LAST = dt.date(2025, 2, 24), dt.date(2025, 3, 23)
"""Four weeks with a clock change, fixed so that the demo always gives the same figures."""
_DEMO_DATA_FROM = dt.date(2024, 11, 1)
_HISTORY = dt.timedelta(days=400)
_HEAD_START = dt.timedelta(days=31)
"""The data runs on past today, so that the sample still plans tomorrow in a month's time."""


def write_sample(folder: Path) -> Path:
    """A new site in `folder`, for the user to edit. Nothing there is overwritten."""
    contents = _contents("sample", _today() - _HISTORY)
    for name in contents:
        if (folder / name).exists():
            raise InputError(f"{folder / name}: exists already; choose another folder")
    return _write(folder, contents)


def write_demo(out: Path) -> Path:
    """The demo site, inside the output folder."""
    return _write(out / "demo-site", _contents("demo", _DEMO_DATA_FROM))


def _today() -> dt.date:
    return dt.datetime.now(dt.UTC).date()


def _contents(name: str, first: dt.date) -> dict[str, str]:
    weather, generated = sample_data(first, max(_today(), DEMO_LAST) + _HEAD_START)
    template = files(__name__).joinpath("site.yaml").read_text(encoding="utf-8")
    return {
        "site.yaml": template.replace("{name}", name),
        **{
            file: frame.to_csv(date_format="%Y-%m-%dT%H:%MZ", lineterminator="\n")
            for file, frame in [("weather.csv", weather), ("generated.csv", generated)]
        },
    }


def _write(folder: Path, contents: dict[str, str]) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in contents.items():
            # Every run loads the demo site, and a file that is written anew sets off another.
            if (folder / name).is_file() and (folder / name).read_bytes() == text.encode():
                continue
            # The UI loads the demo site in several processes, which must not see half a file.
            aside = folder / f".{uuid.uuid4().hex}.tmp"
            aside.write_bytes(text.encode())
            aside.replace(folder / name)
    except (NotADirectoryError, FileExistsError, PermissionError) as error:
        raise InputError(
            f"{folder}: cannot be written ({error.strerror}); choose another folder"
        ) from None
    return folder / "site.yaml"
