import datetime as dt

import pytest

from gridwright_assets.config.site_file import load_site, require_distinct_names
from gridwright_solvers import InputError

SITE = """\
name: mill
timezone: Europe/Oslo
traces:
  demand: {file: a.csv, column: kw}
grid: {day_ahead_price: 0.1}
devices:
  hall: {type: load, power_kw: demand}
  store:
    type: battery
    capacity_kwh: 10
    charge_kw: 5
    discharge_kw: 5
"""


def loaded(tmp_path, text, encoding="utf-8"):
    (tmp_path / "site.yaml").write_bytes(text.encode(encoding))
    return load_site(tmp_path / "site.yaml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "capacity_kwh",
            "capacity_kw",
            r"line 10: devices.store.capacity_kw: is not a key.*'capacity_kwh'",
        ),
        ("timezone", "time_zone", r"line 2: time_zone: is not a key.*did you mean 'timezone'"),
        ("    charge_kw: 5\n", "", r"line 8: devices.store.charge_kw: is required"),
        (
            "capacity_kwh: 10",
            "capacity_kwh: -1",
            r"line 10: .*greater than or equal to 0, but is -1",
        ),
        ("capacity_kwh: 10", "capacity_kwh: 10 kWh", r"line 10: .*valid number.*'10 kWh'"),
        ("capacity_kwh: 10", "capacity_kwh: true", r"must be a number, not true or false"),
        ("capacity_kwh: 10", "capacity_kwh: .nan", r"capacity_kwh: must be a valid number"),
        (
            "capacity_kwh: 10",
            "capacity_kwh: 10\n    initial_kwh: 11",
            r"line 11: .*at most capacity_kwh",
        ),
        (
            "capacity_kwh: 10",
            "capacity_kwh: 10\n    capacity_kwh: 9",
            r"line 11: .*already given on line 10",
        ),
        ("type: battery", "type: batery", r"line 9: .*not a device.*did you mean 'battery'"),
        (
            "power_kw: demand",
            "power_kw: demnd",
            r"line 7: devices.hall.power_kw: no trace.*'demand'",
        ),
        ("power_kw: demand", "power_kw: ", r"devices.hall.power_kw: is empty"),
        ("0.1", "0,1", r"line 5: grid.1: is not a key.*decimal comma"),
        (
            "0.1",
            "demand",
            r"grid.day_ahead_price: needs price, but trace 'demand' is also used as power",
        ),
        ("Europe/Oslo", "localtime", r"line 2: timezone: 'localtime' differs from host to host"),
        ("Europe/Oslo", "europe/oslo", r"did you mean 'Europe/Oslo'"),
        ("name: mill", "name: ../mill", r"line 1: name: '../mill' is not a usable name"),
        ("  hall:", "  ../hall:", r"line 7: .*not a usable name"),
        ("  demand:", "  a/b: {file: a, column: b}\n  demand:", r"line 4: .*not a usable name"),
        ("  hall:", "  grid:", r"devices.grid: is the name of a row"),
        ("file: a.csv, ", "", r"line 4: traces.demand.file: is required"),
        (
            "column: kw",
            "column: kw, drivers: [air]",
            r"traces.demand.drivers: no trace is named 'air'",
        ),
        (
            "load, power_kw: demand",
            "pv, peak_kw: 1, irradiance: 9",
            r"devices.hall: needs the site's location",
        ),
        (
            "load, power_kw: demand",
            "pv, power_kw: 1, tilt_deg: 9",
            r"tilt_deg: has no effect beside power_kw",
        ),
        ("load, power_kw: demand", "wind, rated_kw: 1", r"devices.hall.speed: is required"),
        ("name: mill", "name: mill\nversion: 2", r"line 2: version: must be 1"),
        ("name: mill", "name: mill\nstep_minutes: 7", r"step_minutes: must be 5, 6, 10"),
        (
            "name: mill",
            "name: mill\ngate: 11",
            r'gate: 11 is not a time of day; write it like "11:00"',
        ),
        ("name: mill", "name: mill\nholidays: XX", r"line 2: holidays: 'XX' is not a region"),
        (
            "name: mill",
            "name: mill\nmethods: {robust: {risc: 0.1}}",
            r"methods.robust.risc: .*'risk'",
        ),
        (
            "name: mill",
            "name: mill\nmethods: {robust: {risk: 1}}",
            r"methods.robust.risk: must be less than 1",
        ),
        (
            "name: mill",
            "name: mill\nmethods: {robust: {radius: big}}",
            r"radius: must be auto, or a number",
        ),
        (
            "name: mill",
            "name: mill\nmethods: {rubust: {}}",
            r"methods.rubust: .*did you mean 'robust'",
        ),
        ("  hall:", "\thall:", r"line 7: is not valid YAML.*spaces, not tabs"),
        ("name: mill", "name: !!python/object:os.system x", r"line 1: is not valid YAML"),
        (SITE, "", r"is empty"),
        (SITE, "- a list", r"must be a mapping"),
    ],
)
def test_an_error_names_its_place_and_gives_a_hint(tmp_path, old, new, message):
    assert old in SITE
    with pytest.raises(InputError, match=rf"site\.yaml.*{message}"):
        loaded(tmp_path, SITE.replace(old, new, 1))


def test_plain_scalars_follow_yaml_1_2(tmp_path):
    site = loaded(
        tmp_path, SITE + "gate: 11:30\nholidays: NO\nlost_load_per_kwh: 1e3\ndump_heat: no\n"
    ).site
    assert (site.gate, site.holidays, site.lost_load_per_kwh, site.dump_heat) == (
        dt.time(11, 30),
        "NO",
        1000,
        False,
    )


def test_the_sites_method_is_looked_up_only_when_used(tmp_path):
    assert loaded(tmp_path, SITE + "method: divination\n").site.method == "divination"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_file_saved_on_windows_is_the_same_site(tmp_path, encoding):
    text = SITE.replace("hall", "Kühlhaus")
    assert (
        loaded(tmp_path, text.replace("\n", "\r\n"), encoding).digest
        == loaded(tmp_path, text).digest
    )


def test_anchors_and_merges_work(tmp_path):
    text = SITE.replace("store:", "store: &store") + "  second: {<<: *store, capacity_kwh: 20}\n"
    second = loaded(tmp_path, text).site.devices["second"]
    assert (second.capacity_kwh, second.charge_kw) == (20, 5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "a0: &a0 [1, 1]\n"
            + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60)),
            "values",
        ),
        ("a: &a [*a]", "values"),
        ("a: " + "[" * 5000 + "]" * 5000, "nests more than 20"),
        ("# " + "x" * 1_000_000, "larger than"),
    ],
    ids=["aliases", "cycle", "depth", "size"],
)
def test_a_file_past_the_limits_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, text)


def test_two_sites_in_one_folder_need_two_names(tmp_path):
    with pytest.raises(InputError, match="is also that of"):
        require_distinct_names(
            [loaded(tmp_path, SITE), loaded(tmp_path, SITE.replace("mill", "Mill"))]
        )


@pytest.mark.parametrize(
    ("method", "released"),
    [
        ("robust", "b493925469e79523c66e5f20fe91ce29"),
        ("static", "5c8102975304c5c56df3b2f503fc3b55"),
        ("adaptive", "4114f07ae0643f40184d757bc2f3e45f"),
    ],
)
def test_only_a_bought_margin_changes_the_digest_that_release_0_1_gave(tmp_path, method, released):
    held, bought = (f"methods: {{{method}: {{margin: {each}}}}}\n" for each in ("held", "bought"))
    digests = [loaded(tmp_path, SITE + keys).digest_for(method) for keys in ("", held, bought)]
    assert [digest == released for digest in digests] == [True, True, False]
