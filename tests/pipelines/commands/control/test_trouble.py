"""Bad lines, kills, and a journal that cannot be trusted or written."""

import errno
import json
import os
import signal
import subprocess
import sys

import pytest

from tests.live import figures, line
from tests.sites import DAY, ONE_DAY, battery, generator, heat_load, load, pv

DEVICES = {
    "house": load(10),
    "battery": battery(500, 50, initial_kwh=400),
    "roofs": pv(0),
    "rooms": heat_load(0),
    "unit": generator(20, min_kw=5, min_up_hours=2),
}
LINES = [line(f"0{hour}:00", house={"power_kw": 20}) for hour in range(4)]
HELD_KWH = [380, 360, 340, 320]
BAD = [
    (b"{", "is not JSON"),
    (b"", "is empty"),
    (b"[1]", "is not an object"),
    (b'{"time": "\xff"}', "is not UTF-8"),
    (b'{"\\ud800": 1}', "is not UTF-8"),
    (b" " * 2_500_000 + b"{}", "is longer than"),
    (b"[" * 100_000, "is nested too deeply"),
    (b'{"peak_kw": 1, "peak_kw": 2}', "peak_kw: stands twice"),
    (b'{"peak_kw": 1' + b"0" * 5000 + b"}", "peak_kw: must be a finite number"),
    (line("01:00", price_per_kwh=float("nan")), "price_per_kwh: must be a finite number"),
    (line("01:00", price_per_kwh=1e300), "price_per_kwh: is too large"),
    (line("01:00", gridup=True), "gridup: is not a key that this version knows; did you mean"),
    (line("01:00", batery={}), "devices.batery: is no device of the site; did you mean 'battery'"),
    (line("01:00", battery={"energy_kwh": -90}), "devices.battery.energy_kwh: cannot be"),
    (line("01:00", roofs={"power_kw": -30}), "devices.roofs.power_kw: cannot be outside"),
    (line("01:00", unit={"power_kw": -15}), "devices.unit.power_kw: cannot be the output"),
    (line("01:00", rooms={"power_kw": 5}), "devices.rooms.power_kw: does not apply"),
    (line("01:00", house={"heat_kw": 5}), "devices.house.heat_kw: does not apply"),
    (
        line("01:00", battery={"energy_kwh": 0}, house={"power_kw": 20_000}),
        "devices.house.power_kw: cannot be outside",
    ),
    (line("01:00", DAY + ONE_DAY), "time: is on 2025-06-03 at the site, but --day is 2025-06-02"),
    (line("00:00+14:00", "0001-01-01"), "time: must lie between the years"),
    ({"time": "noon"}, "time: 'noon' is not a time"),
]


def held(answers):
    return figures(answers, "battery", "energy_kwh")


def test_each_bad_line_gets_one_error_and_changes_nothing(plant):
    lines = [LINES[0], *(bad for bad, _ in BAD), LINES[1]]
    done = plant.of(DEVICES).run(*lines, options=["--day", DAY])
    first, *errors, last = done.answers
    assert (done.status, held([first, last])) == (0, HELD_KWH[:2])
    assert done.err.splitlines() == [f"error: {each['error']}" for each in errors]
    for number, (answer, (_, cause)) in enumerate(zip(errors, BAD, strict=True), 2):
        assert list(answer) == ["error"]
        assert answer["error"].startswith(f"line {number}: {cause}")


def test_a_stray_day_and_a_skipped_hour_are_refused(plant):
    plant.of(DEVICES, timezone="Europe/Berlin")
    answers = plant.run(LINES[0], line("01:00", "2052-06-02"), line("02:30", "2025-03-30")).answers
    assert "line 2: time: no greedy plan for 2052-06-02 is stored" in answers[1]["error"]
    assert "line 3: time: is skipped by the clock" in answers[2]["error"]


@pytest.mark.parametrize("options", [["--day", DAY + ONE_DAY], ["--method", "robust"]])
def test_without_a_plan_it_says_how_to_make_one(plant, options):
    done = plant.of(DEVICES).run(LINES[0], options=options)
    assert (done.status, done.out) == (2, "")
    assert f"make one with: gridwright plan {plant.path} {options[0]} {options[1]}" in done.err


def test_a_plan_for_other_devices_is_refused_and_the_state_outlasts_the_edit(plant):
    plant.of(DEVICES).answers(LINES[0])
    done = plant.of(DEVICES | {"spare": battery(5)}, days=()).run(options=["--day", DAY])
    assert (done.status, "made for other devices" in done.err) == (2, True)
    plant.issue()
    assert held(plant.answers(LINES[1])) == [360]


def test_a_restart_before_any_line_changes_no_answer_even_if_the_last_is_sent_again(plant):
    lines = [
        line("00:00", house={"power_kw": 20}),
        line("00:20", grid_up=False, house={"power_kw": 65}),
        line("00:40", battery={"energy_kwh": 100}, grid_up=True),
        line("03:10", unit={"units_on": 1, "hours": 0.5}),
        line("01:00", house={"power_kw": 1}),
        line("04:00"),
        line("00:00", DAY + ONE_DAY),
    ]
    unbroken = plant.of(DEVICES, days=[DAY, DAY + ONE_DAY]).answers(*lines)
    for path in plant.journals.iterdir():
        path.unlink()
    for each, expected in zip(lines, unbroken, strict=True):
        assert plant.answers(each) + plant.answers(each) == [expected, expected]


@pytest.mark.parametrize("lost_bytes", [1, 300])
def test_a_torn_last_record_is_dropped(plant, lost_bytes):
    plant.of(DEVICES).answers(*LINES[:2], line("02:00", battery={"energy_kwh": 0}))
    journal = plant.journals / f"{DAY}.journal"
    journal.write_bytes(journal.read_bytes()[:-lost_bytes])
    # The slot of the lost line ran on the forecast, of 10 kW.
    assert held(plant.answers(LINES[3]) + plant.answers(line("04:00"))) == [330, 320]


def test_a_damaged_record_is_reported_and_not_believed(plant):
    plant.of(DEVICES).answers(*LINES[:3])
    journal = plant.journals / f"{DAY}.journal"
    journal.write_bytes(damaged := journal.read_bytes().replace(b"340.0", b"140.0"))
    done = plant.run(LINES[3])
    assert (held(done.answers), "is damaged" in done.err) == ([330], True)
    assert journal.with_suffix(".damaged").read_bytes() == damaged


def test_a_journal_of_a_later_version_is_left_alone(plant):
    plant.of(DEVICES).answers(LINES[0])
    (journal := plant.journals / f"{DAY}.journal").write_text("gridwright control journal 2\n")
    done = plant.run(LINES[1], options=["--day", DAY])
    assert (done.status, "upgrade Gridwright" in done.err) == (2, True)
    assert journal.read_text() == "gridwright control journal 2\n"


def test_a_full_disk_stops_no_answer_and_the_journal_catches_up(plant, monkeypatch):
    def fsync(descriptor):
        if next(is_full, False):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    plant.of(DEVICES)
    is_full = iter([False, True, True])
    monkeypatch.setattr(os, "fsync", fsync)
    done = plant.run(*LINES)
    assert held(done.answers) == HELD_KWH
    assert (done.err.count("No space left"), done.err.count("is written again")) == (1, 1)
    assert held(plant.answers(LINES[2])) == [340]


def test_the_journal_stays_small_and_old_ones_go(plant):
    plant.of(DEVICES).journals.mkdir(parents=True)
    (old := plant.journals / "2020-01-01.journal").touch()
    os.utime(old, (0, 0))
    plant.answers(*(line(f"00:{second // 60:02}:{second % 60:02}") for second in range(220)))
    assert [len(each.read_bytes().splitlines()) < 50 for each in plant.journals.iterdir()] == [True]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_real_processes_answer_at_once_exclude_each_other_and_end_cleanly(plant):
    plant.of(DEVICES)
    command = [sys.executable, "-m", "gridwright_pipelines", "control", plant.path]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)

    def send(process, measured):
        process.stdin.write(json.dumps(measured).encode() + b"\n")
        process.stdin.flush()

    def by_closing_its_output(process):
        process.stdout.close()
        send(process, LINES[3])

    endings = [
        (subprocess.Popen.kill, -signal.SIGKILL),
        (lambda process: process.send_signal(signal.SIGINT), 130),
        (by_closing_its_output, 0),
    ]
    for measured, held_kwh, (end, status) in zip(LINES, HELD_KWH, endings, strict=False):
        with subprocess.Popen(
            [*command, "--out", plant.out],
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            **pipes,
        ) as process:
            send(process, measured)
            assert held([json.loads(process.stdout.readline())]) == [held_kwh]
            second = plant.run(measured)
            assert (second.status, "another `gridwright control`" in second.err) == (2, True)
            end(process)
            assert (process.wait(60), process.stderr.read().strip()) == (status, b"")
