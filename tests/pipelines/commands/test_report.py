"""`report`, on a site whose costs can be worked out by hand."""

import base64
import json
import re
import shutil
import sys
import zlib
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

from tests.files import gridwright, stored_bytes, write_site

CURRENCY, FILE = "<i>$_{$", "<img src=x>&.csv"
LONG_DAY = "2025-10-26"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.pieces = set(), [], []
        self.source = path.read_text(encoding="utf-8")
        self.feed(re.sub(r"(?s)<(script|style).*?</\1>", "", self.source))
        self.text = " ".join(" ".join(self.pieces).split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("href", "src")]

    def handle_data(self, data):
        self.pieces.append(data)

    def day(self, day):
        packed = json.loads(re.search(r'id="packed">(.*?)</script>', self.source)[1])
        return json.loads(zlib.decompress(base64.b64decode(packed["days"][day])))


def site_in(folder):
    """10 kW at 0.2 a kWh, and a battery of which `greedy` uses up 45 kWh."""
    times = pd.date_range("2025-10-20", "2025-10-29", freq="h", tz="UTC", name="time")
    frame = pd.DataFrame({"kw": 10.0}, times)
    frame.loc["2025-10-26 10:00", "kw"] = None
    store = {"capacity_kwh": 100, "initial_kwh": 45, "charge_kw": 20, "discharge_kw": 20}
    site = write_site(
        folder,
        frame,
        timezone="Europe/Berlin",
        currency=CURRENCY,
        traces={"demand": {"file": FILE, "column": "kw", "unit": "kW"}},
        grid={"import_limit_kw": 100, "day_ahead_price": 0.2},
        devices={"a": {"type": "load", "power_kw": "demand"}, "b": {"type": "battery", **store}},
    )
    (folder / "data.csv").rename(folder / FILE)
    return site


@pytest.fixture
def backtested(tmp_path, capsys):
    site, out = site_in(tmp_path), tmp_path / "out"
    days = "--from", LONG_DAY, "--to", "2025-10-27"
    done = gridwright(capsys, "backtest", site, *days, "--methods", "passive,greedy", "--out", out)
    return site, out, done


def test_the_page_and_the_terminal_give_what_the_days_cost(backtested, capsys):
    site, out, backtest = backtested
    before = stored_bytes(out)
    done = gridwright(capsys, "report", site, "--out", out)
    path = out / "report/mill.html"
    assert (done.status, str(path) in done.out, stored_bytes(out) == before) == (0, True, True)
    assert f"gridwright report {site} --from {LONG_DAY}" in backtest.out

    page = Page(path)
    for shown in (page.text, " ".join(backtest.out.split())):
        assert "passive 98.00 98.00" in shown  # 49 hours.
        assert "greedy 89.00 98.00 0.0 %" in shown
    assert f"demand {FILE} 2025-10-20 02:00 2025-10-29 02:00 1 0 0" in page.text
    assert (CURRENCY in page.text, CURRENCY in page.source, "img" in page.tags) == (
        True,
        False,
        False,
    )
    assert "passive and greedy cost least over 2 days." in page.text
    assert all(link.startswith(("#", "data:")) for link in page.links)

    day = page.day(LONG_DAY)
    greedy = day["methods"]["greedy"]
    assert greedy["clock"][2:5] == ["02:00 CEST", "02:00 CET", "03:00 CET"]
    steps = dict(greedy["replayed"]["power_kw"])["b"]
    given_kw = np.cumsum(steps) / 10 ** day["decimals"]["power_kw"]
    assert given_kw.tolist() == [10] * 4 + [5] + [0] * 20

    gridwright(capsys, "report", site, "--from", "2025-10-27", "--out", out)
    assert "greedy 48.00 48.00" in Page(path).text


def test_the_default_backtest_and_its_report_lead_with_skill(tmp_path, capsys, monkeypatch):
    """The price doubles at noon and is known ahead, so `forecast` does as well as `hindsight`."""
    times = pd.date_range("2025-05-01", "2025-06-30", freq="h", tz="UTC", name="time")
    store = {"capacity_kwh": 6000, "initial_kwh": 0, "charge_kw": 2000, "discharge_kw": 2000}
    site = write_site(
        tmp_path,
        pd.DataFrame({"price": np.where(times.hour < 12, 0.1, 0.2)}, times),
        method="forecast",
        traces={"price": {"file": "data.csv", "column": "price", "unit": "EUR/kWh"}},
        currency="EUR",
        grid={"import_limit_kw": 9000, "day_ahead_price": "price"},
        devices={"a": {"type": "load", "power_kw": 2000}, "b": {"type": "battery", **store}},
    )
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("TERM", "xterm")
    days = "--from", "2025-06-01", "--to", "2025-06-14"
    done = gridwright(capsys, "backtest", site, *days, "--out", tmp_path / "out")
    lines = re.sub(r"\x1b\[\d*m", "", done.out).splitlines()
    assert max(len(line) for line in lines if str(tmp_path) not in line) <= 80
    # A day costs 24,000 kWh at each price, less 6,000 kWh moved to the lower: 7,200 - 600.
    row = "forecast 100 % 100 to 100 % 92,400.00 92,400.00 8.3 %"
    assert any(" ".join(line.split()).startswith(row) for line in lines)

    gridwright(capsys, "report", site, "--out", tmp_path / "out")
    page = Page(tmp_path / "out/report/mill.html")
    assert "forecast cost least over 14 days, with a skill of 100 %" in page.text
    assert row in page.text
    assert re.search("<figcaption>(.....)", page.source)[1] == "Skill"


def test_a_report_says_what_has_changed_or_is_missing(backtested, capsys):
    site, out, _ = backtested
    site.write_text(site.read_text().replace("0.2", "0.3"))
    (site.parent / FILE).unlink()
    assert gridwright(capsys, "report", site, "--out", out).status == 0
    text = Page(out / "report/mill.html").text
    assert "The site file has changed since 2 of these days" in text
    assert "cannot be read now: traces.demand" in text

    def refusal(*options):
        done = gridwright(capsys, "report", site, *options)
        return done.status == 2 and done.err

    assert f"run from {LONG_DAY} to 2025-10-27" in refusal("--out", out, "--to", "2025-01-01")
    assert "swap them" in refusal("--out", out, "--from", "2025-02-01", "--to", "2025-01-01")
    assert "run `gridwright backtest" in refusal("--out", out / "empty")
    shutil.rmtree(out / "report")
    (out / "report").touch()
    assert "--out: cannot write" in refusal("--out", out)
    next(out.glob("dispatch/*/*/day=2025-10-27/*.parquet")).write_text("torn")
    assert "is damaged" in refusal("--out", out)
