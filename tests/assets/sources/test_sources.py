"""The `Source` extension point: a plug-in's source, and local files."""

import gzip
import os
from pathlib import Path

import pytest
import yaml

from gridwright_assets.config.site_file import load_site, parse_site
from gridwright_assets.readers import definition
from gridwright_assets.runs.traces import read_trace
from gridwright_assets.sources import SOURCES, NamedBytes, Source, content_version
from gridwright_solvers.errors import InputError
from gridwright_solvers.site.keys import Keys

SITE = """\
name: mill
timezone: UTC
traces:
  demand: {file: a.csv, column: kw}
grid: {day_ahead_price: 0.1}
devices:
  hall: {type: load, power_kw: demand}
"""


class LoggerKeys(Keys):
    channel: int


class LoggerSource(Source):
    """Yields the exports of one channel of a data logger."""

    keys_type = LoggerKeys
    exports = {  # noqa: RUF012
        1: [
            b"time,kw\n2024-01-15T00:00Z,2\n2024-01-15T01:00Z,4\n",
            gzip.compress(b"time,kw\n2024-01-15T02:00Z,6\n"),
        ],
        2: [b"time,other\n2024-01-15T00:00Z,2\n"],
        3: [],
    }

    def __init__(self, keys, folder, place):
        self.channel, self.place = keys.channel, place

    def read(self):
        if self.channel not in self.exports:
            raise InputError(f"{self.place}: no channel {self.channel}")
        for number, data in enumerate(self.exports[self.channel]):
            yield NamedBytes(f"export {number}", data)

    def version(self):
        return str(len(self.exports.get(self.channel, [])))


@pytest.fixture(autouse=True)
def logger_type(monkeypatch):
    monkeypatch.setitem(SOURCES, "logger", LoggerSource)


def site_with(folder, origin):
    (folder / "site.yaml").write_text(SITE.replace("file: a.csv", f"{origin}, unit: kW"))
    return load_site(folder)


def test_a_registered_source_is_ingested_like_files(tmp_path):
    site_file = site_with(tmp_path, "source: {type: logger, channel: 1}")
    assert list(read_trace(site_file, "demand").slots["value"]) == [2, 4, 6]
    assert site_file.source("demand").version() == "2"
    assert site_file.source("demand").last_modified() is None
    assert site_file.site.traces["demand"].origin == "source logger"


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        (2, r"traces\.demand: export 0.*'kw'"),
        (3, r"^traces\.demand\.source: gave no data"),
        (4, r"^traces\.demand\.source: no channel 4"),
    ],
)
def test_an_error_in_a_sources_data_names_the_trace(tmp_path, channel, message):
    site_file = site_with(tmp_path, f"source: {{type: logger, channel: {channel}}}")
    with pytest.raises(InputError, match=message):
        read_trace(site_file, "demand")


@pytest.mark.parametrize(
    ("origin", "message"),
    [
        ("source: {type: loger}", r"source.type: 'loger' is not an installed.*mean 'logger'"),
        ("source: {channel: 1}", r"source.type: is required"),
        ("source: {type: [logger]}", r"source.type: is required, and must name"),
        ("source: {type: logger}", r"source.channel: is required"),
        ("source: {type: logger, chanel: 1}", r"source.chanel: is not a key.*mean 'channel'"),
        ("source: {type: logger, channel: x}", r"source.channel: must be a valid integer"),
        ("source: {type: file, path: []}", r"source.path: .*at least 1 item"),
        ("source: logger", r"source: must be a mapping"),
        ("file: a.csv, source: {type: logger, channel: 1}", r"source: give either file or source"),
    ],
)
def test_wrong_source_keys_are_reported_with_their_line(tmp_path, origin, message):
    with pytest.raises(InputError, match=rf"line 4: traces.demand.{message}"):
        site_with(tmp_path, origin)


def test_a_site_without_sources_keeps_the_hashes_that_its_data_is_stored_under():
    # The expected values were computed by the version that had no `source` key.
    site_file = parse_site(yaml.safe_load(SITE), Path("site.yaml"))
    site = site_file.site
    assert site_file.digest == "691d32c849419b18e5b6b51a545efe18"
    assert definition(site.traces["demand"], site.calendar) == "f7697eec6555"
    assert "source" not in site.model_dump()["traces"]["demand"]


def test_readings_of_different_sources_are_stored_apart(tmp_path):
    sites = [site_with(tmp_path, f"source: {{type: logger, channel: {n}}}").site for n in (1, 2)]
    assert len({definition(site.traces["demand"], site.calendar) for site in sites}) == 2


@pytest.mark.parametrize("origin", ["file: '*.csv'", "source: {type: file, path: '*.csv'}"])
def test_a_file_source_follows_its_files(tmp_path, origin):
    source = site_with(tmp_path, origin).source("demand")
    versions = [source.version()]
    assert source.last_modified() is None
    with pytest.raises(InputError, match="no file matches"):
        content_version(source)
    for name, seconds in (("b.csv", 1000), ("a.csv", 500)):
        (tmp_path / name).write_text(name)
        os.utime(tmp_path / name, (seconds, seconds))
        versions.append(source.version())
    assert len(set(versions)) == 3
    assert source.version() == versions[-1]
    assert source.last_modified() == 1000
    assert [file.data for file in source.read()] == [b"a.csv", b"b.csv"]


def test_rewriting_a_file_unchanged_keeps_only_its_content_version(tmp_path):
    source, path = site_with(tmp_path, "file: a.csv").source("demand"), tmp_path / "a.csv"
    path.write_text("1")
    version, content = source.version(), content_version(source)
    os.utime(path, (1000, 1000))
    assert source.version() != version
    assert content_version(source) == content
    path.write_text("2")
    assert content_version(source) != content


def test_a_site_lists_a_shared_file_once_and_its_session_files(tmp_path):
    sessions = "plug_in,plug_out,kwh\n2024-01-15 08:00,2024-01-15 12:00,5\n"
    (tmp_path / "ev.csv").write_text(sessions)
    keys = yaml.safe_load(SITE)
    keys["traces"]["air"] = {"file": "a.csv", "column": "degC"}
    keys["devices"]["van"] = {
        "type": "ev",
        "capacity_kwh": 50,
        "charge_kw": 11,
        "sessions": "ev.csv",
    }
    site_file = parse_site(keys, tmp_path / "site.yaml")
    assert len(site_file.trace_sources()) == 1
    [source] = site_file.session_sources()
    assert list(source.read()) == [(str(tmp_path / "ev.csv"), sessions.encode())]
