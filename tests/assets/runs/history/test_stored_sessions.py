import pytest

from gridwright_assets.config.site_file import load_site
from gridwright_assets.runs.workspace import Workspace
from gridwright_assets.store.parquet import DamageError, Store
from tests.accidents import OUT, SITE, WALLBOX, edit, lines, sessions, write
from tests.files import table

ALL = [(29, 13, 9.5), (30, 13, 9.5), (31, 13, 9.5), (1, 13, 9.5)]
NEXT = "A17,2025-04-02 13:00,2025-04-02 17:30,"


@pytest.fixture
def log(folder):
    assert sessions() == (ALL, "")
    return lines(WALLBOX)


def test_a_rolling_log_loses_nothing(log):
    write(WALLBOX, [log[0], f"{NEXT}12"])
    assert len(Workspace(load_site(SITE), Store(OUT)).site.devices["visitor"].sessions.rows) == 5
    assert sessions() == ([*ALL, (2, 13, 12)], "")
    assert list(table(OUT, "sessions", device="visitor")["energy_kwh"]) == [9.5] * 4 + [12]
    write(WALLBOX, log[:1])
    assert sessions()[0] == [*ALL, (2, 13, 12)]


def test_a_correction_replaces(log):
    write(WALLBOX, [log[0], "A17,2025-03-31 14:00,2025-03-31 18:00,7", log[-1]])
    assert sessions() == ([*ALL[:2], (31, 14, 7), ALL[3]], "")


def test_a_session_that_is_moved_among_the_others_is_not_doubled(log):
    edit(WALLBOX, "30 13:00,2025-03-30 17:30", "30 19:00,2025-03-30 22:00")
    found, warning = sessions()
    assert found == [ALL[0], (30, 19, 9.5), *ALL[2:]]
    assert "no longer has 1 session at 2025-03-30T11:00:00Z" in warning
    write(WALLBOX, log)
    assert sessions()[0] == ALL


@pytest.mark.parametrize(
    "typo", ["2052-04-02 13:00,2052-04-02 17:30", "2024-04-02 13:00,2025-04-02 17:30"]
)
def test_a_mistyped_year_goes_when_it_is_mended_and_takes_nothing_with_it(log, typo):
    write(WALLBOX, [log[0], f"A17,{typo},12"] if "2024" in typo else [*log, f"A17,{typo},12"])
    assert ("row 6 has 1 session at 2052" in sessions()[1]) == ("2052" in typo)
    write(WALLBOX, [log[0], f"{NEXT}12"])
    assert sessions()[0] == [*ALL, (2, 13, 12)]


def test_wherever_the_last_row_is_cut_the_stored_session_stays(log):
    for length in range(1, len(log[-1])):
        write(WALLBOX, [*log[:-1], log[-1][:length]], end="")
        assert sessions()[0] == ALL, log[-1][:length]


def test_a_cut_new_session_does_not_outlast_its_file(log):
    write(WALLBOX, [*log, f"{NEXT}1"], end="")
    assert sessions()[0] == [*ALL, (2, 13, 1)]
    write(WALLBOX, log[:1])
    assert sessions()[0] == ALL


def test_a_renamed_car_keeps_its_sessions(log):
    write(WALLBOX, [log[0], log[-1]])
    edit(SITE, "visitor:", "guest:")
    assert len(Workspace(load_site(SITE), Store(OUT)).site.devices["guest"].sessions.rows) == 4


def test_damaged_sessions_are_left_alone(log):
    (path,) = OUT.glob("sessions/**/data.parquet")
    path.write_bytes(damaged := path.read_bytes().replace(b"energy_kwh", b"energy_kwi"))
    with pytest.raises(DamageError, match="move it away"):
        sessions()
    assert "is damaged" in Workspace(load_site(SITE), Store(OUT)).site_file.warnings[-1]
    assert path.read_bytes() == damaged
