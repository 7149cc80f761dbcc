import datetime as dt
import shlex
import threading

import pytest

from gridwright_assets.config.site_file import load_site
from gridwright_assets.live.plan_loader import PlanLoader
from gridwright_assets.store.parquet import Store
from gridwright_pipelines.automation.monitored_site import MonitoredSite
from gridwright_pipelines.commands.forget import run_forget
from gridwright_solvers.methods import METHODS
from tests.accidents import (
    OUT,
    SITE,
    TABLE,
    WALLBOX,
    berlin,
    edit,
    end_of_data,
    folder,
    ingest,
    lines,
    readings,
    sessions,
    write,
)
from tests.files import gridwright, table

__all__ = ["folder"]

EVENING = "--from", "2025-03-31T18:00", "--to", "2025-03-31"
DAY = "--from", "2025-03-30", "--to", "2025-03-30"


def forget(capsys, *arguments):
    done = gridwright(capsys, "forget", SITE, *arguments)
    assert done.status == 0, done.err
    return done.out


def test_readings_stay_out_until_they_are_restored(folder, capsys):
    before = readings("heating")
    printed = forget(capsys, "heating", *EVENING)
    assert "withdrew 6 readings from 2025-03-31 18:00 to 2025-04-01 00:00" in printed
    assert end_of_data("heating") == berlin("2025-03-31 17:00")
    ingest("heating")
    assert len(readings("heating")) == len(before) - 6
    assert readings("heating") | readings("heating", "withdrawn") == before
    listed = forget(capsys, "--list").splitlines()[-1].split()
    assert listed[:6] == ["heating", "2025-03-31", "18:00", "2025-04-01", "00:00", "forgotten"]

    undo = shlex.split(printed.partition("To restore them: gridwright ")[2])
    assert "restored 6 readings" in gridwright(capsys, *undo).out
    assert (readings("heating"), end_of_data("heating")) == (before, berlin("2025-03-31 23:00"))
    assert forget(capsys, "--list") == "Nothing is withdrawn.\n"
    assert "withdrew 6" in forget(capsys, "heating", *EVENING)
    assert end_of_data("heating") == berlin("2025-03-31 17:00")


def test_a_corrected_value_comes_in_and_outlasts_an_undo(folder, capsys):
    forget(capsys, "heating", *EVENING)
    edit(TABLE, "23:00:00+02:00,84.64", "23:00:00+02:00,90")
    ingest("heating")
    assert readings("heating")[berlin("2025-03-31 23:00")] == 90
    assert berlin("2025-03-31 22:00") not in readings("heating")
    assert "newer values stay in place of 1 " in forget(capsys, "heating", *EVENING, "--undo")
    assert list(readings("heating").values())[-2:] == [81.74, 90]


def test_it_works_while_the_source_is_gone(folder, capsys):
    TABLE.unlink()
    done = gridwright(capsys, "forget", SITE, "heating", *EVENING)
    assert (done.status, "no file matches" in done.err) == (0, True)
    assert end_of_data("heating") == berlin("2025-03-31 17:00")


def test_everything_can_be_forgotten_and_restored(folder, capsys):
    before, always = readings("demand"), ("--from", "2000-01-01", "--to", "2100-01-01")
    done = gridwright(capsys, "forget", SITE, "demand", *always)
    assert "all its readings are withdrawn" in done.err
    assert table(OUT, "traces", trace="demand").empty
    forget(capsys, "demand", *always, "--undo")
    assert readings("demand") == before


def test_sessions_are_forgotten_too(folder, capsys):
    before = sessions()[0]
    assert "withdrew 1 session from 2025-03-30 13:00" in forget(capsys, "visitor", *DAY)
    assert sessions() == ([before[0], *before[2:]], "")
    forget(capsys, "visitor", *DAY, "--undo")
    assert sessions() == (before, "")


@pytest.mark.parametrize("folder", ["released"], indirect=True)
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["heatin", *DAY], "did you mean 'heating'"),
        (["heating", "--from", "2025-03-30"], "needs a trace or a car, --from and --to"),
        (["heating", "--from", "30.3.", "--to", "2025-03-30"], "--from: '30.3.' is not a day"),
        (["heating", "--from", "2025-03-31", "--to", "2025-03-30"], "is not after --from"),
        (["heating", *DAY, "--out", "elsewhere"], "there is no folder elsewhere"),
        (["--list", "--undo"], "--list: takes no"),
    ],
)
def test_bad_input(folder, capsys, arguments, message):
    done = gridwright(capsys, "forget", SITE, *arguments)
    assert done.status == 2
    assert message in done.err


@pytest.mark.parametrize("folder", ["released"], indirect=True)
@pytest.mark.parametrize("purpose", ["backtest", "live", "ingest"])
def test_it_waits_for_the_sites_locks(folder, purpose):
    arguments = SITE, "heating", "2025-03-30", "2025-03-30", OUT
    command = threading.Thread(target=run_forget, args=arguments, kwargs={"undo": False})
    with Store(OUT).lock("old-mill", purpose):
        command.start()
        command.join(1)
        assert not (OUT / "withdrawn").exists()
    command.join()
    assert len(readings("heating", "withdrawn")) == 23


def test_the_sensor_notices(folder, capsys):
    monitored, now = MonitoredSite(load_site(SITE), Store(OUT)), dt.datetime.now(dt.UTC)
    versions = [monitored.input_version(now)]
    for undo in ([], ["--undo"]):
        forget(capsys, "heating", *DAY, *undo)
        versions.append(monitored.input_version(now))
    assert len(set(versions)) == 3


def test_control_sees_the_stored_sessions(folder):
    sessions()
    write(WALLBOX, lines(WALLBOX)[:1])
    loader = PlanLoader(load_site(SITE), Store(OUT), METHODS["adaptive"], pytest.fail)
    assert len(loader.site.devices["visitor"].sessions.rows) == 4
    loader.reread_site()
    assert len(loader.site.devices["visitor"].sessions.rows) == 4


@pytest.mark.parametrize("folder", ["released"], indirect=True)
def test_a_backtest_sees_stored_sessions_and_notices_what_is_forgotten(folder, capsys):
    def backtest():
        done = gridwright(capsys, "backtest", SITE, *DAY, "--methods", "greedy")
        assert done.status == 0, done.err
        partition = {"method": "greedy", "day": "2025-03-30"}
        drawn = -table(OUT, "dispatch", device="visitor", **partition)["power_kw"].sum()
        return drawn, table(OUT, "settlements", **partition)["estimated"].item()

    assert backtest() == (pytest.approx(9.5), False)
    write(WALLBOX, [lines(WALLBOX)[0], lines(WALLBOX)[-1]])
    assert backtest() == (pytest.approx(9.5), False)
    forget(capsys, "visitor", *DAY)
    assert backtest() == (0, False)
    forget(capsys, "heating", "--from", "2025-03-30T06:00", "--to", "2025-03-30T18:00")
    assert backtest() == (0, True)
