"""The site of the released folder, with a history that its files no longer hold in full."""

import shutil
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from gridwright_assets.config.site_file import load_site
from gridwright_assets.runs.sessions import ingest_sessions
from gridwright_assets.runs.workspace import Workspace
from gridwright_assets.store.parquet import Store
from tests.files import table
from tests.formats.story import ARCHIVE, unpack

RELEASED = Path(__file__).parent / "formats/v1"
SITE, OUT = Path("site.yaml"), Path("out")
TABLE, METER, AHEAD = (Path(f"data/{it}.csv") for it in ("table-new", "meter-new", "ahead"))
WALLBOX = Path("data/wallbox.csv")


@pytest.fixture(params=["new", "released"])
def folder(request, tmp_path, monkeypatch):
    """A folder that this code wrote, and a copy of the one that release 0.1 wrote."""
    unpack(RELEASED / ARCHIVE, tmp_path)
    shutil.copy(RELEASED / SITE, tmp_path)
    monkeypatch.chdir(tmp_path)
    if request.param == "new":
        shutil.rmtree(OUT)
        for trace in ("heating", "solar", "demand", "spot"):
            ingest(trace)
    for path in (TABLE, METER, AHEAD):
        header, *rows = lines(path)
        write(path, [header, *rows[48:]])
    return request.param


def lines(path):
    return path.read_text().splitlines()


def write(path, rows, end="\n"):
    path.write_text("\n".join(rows) + end)


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def ingest(trace):
    with closing(Workspace(load_site(SITE), Store(OUT))) as workspace:
        return workspace.ingest(trace)


def said(read):
    return "\n".join(read.warnings)


def readings(trace, name="readings"):
    """A trace's stored values by their start, read as a user would."""
    rows = table(OUT, name, trace=trace)
    return dict(zip(rows["start"], rows["value"], strict=True))


def end_of_data(trace):
    return table(OUT, "traces", trace=trace)["time"].max()


def berlin(text):
    return pd.Timestamp(text, tz="Europe/Berlin")


def sessions():
    """Ingest the wallbox's log. Return (day, hour, kWh) of each session, and the warnings."""
    site_file = ingest_sessions(load_site(SITE), Store(OUT))
    rows = site_file.site.devices["visitor"].sessions.rows
    times = [pd.Timestamp(row.plug_in).tz_convert("Europe/Berlin") for row in rows]
    found = [(at.day, at.hour, row.energy_kwh) for at, row in zip(times, rows, strict=True)]
    return found, "\n".join(it for it in site_file.warnings if "sessions" in it)
