import pandas as pd
import pytest

from gridwright_assets.readers import definition
from gridwright_solvers.site.calendar import Calendar
from gridwright_solvers.site.trace import Trace
from tests.assets.readers.data_folder import regular


def after(folder, old, new, **keys):
    folder.ingest(old, **keys).readings.to_parquet(folder.root / "stored.parquet")
    return folder.values(new, earlier=pd.read_parquet(folder.root / "stored.parquet"), **keys)


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        (regular([None, None, 9, 4]), [1, 2, 9, 4]),
        (regular([None, 9]), [1, 9, 3]),
        (regular([7, "", 9]), [7, 2, 9]),
        (regular([1, 2, 3]), [1, 2, 3]),
    ],
    ids=["newest", "one row", "blank", "same"],
)
def test_earlier_hours_stay_and_a_correction_wins(folder, new, expected):
    assert after(folder, regular([1, 2, 3]), new) == expected


def test_a_finer_step_replaces_only_the_time_that_it_covers(folder):
    old = regular([4, 4, 4], header="time,kwh")
    new = regular([3] * 4, "2024-01-15 01:30", 15, "time,kwh")
    assert after(folder, old, new, column="kwh", step=30) == [4, 4, 4, 12, 12, 4]


def test_a_meters_total_runs_on_from_one_file_to_the_next(folder):
    old = regular([10, 11, 13, 99], header="time,kwh")
    new = regular([16, 20], "2024-01-15 03:00", header="time,kwh")
    assert after(folder, old, new, column="kwh", cumulative=True) == [1, 2, 3, 4]


def test_earlier_readings_keep_the_unit_that_they_had(folder):
    old = regular([1000, 2000], header="time,Load [W]")
    new = regular([None, None, 3, 4], header="time,Load [kW]")
    assert after(folder, old, new, column="Load") == [1, 2, 3, 4]


def test_a_wider_valid_range_brings_stored_readings_back(folder):
    earlier = folder.ingest(regular([1, 50, 3]), valid=[0, 10]).readings
    assert folder.values(regular([None, None, 3, 4]), earlier=earlier) == [1, 50, 3, 4]


def hashed(calendar=None, **keys):
    return definition(Trace(**{"file": "a.csv", "column": "x"} | keys), calendar or Calendar("UTC"))


def test_each_key_that_gives_a_reading_its_meaning_changes_the_definition():
    changes = {"file": "b.csv", "column": "y", "where": {"node": "a"}, "time": "t", "unit": "W"}
    changes |= {"timezone": "Asia/Tokyo", "stamp": "end", "cumulative": True, "scale": 2}
    hashes = {hashed(**{key: value}) for key, value in changes.items()}
    assert len(hashes | {hashed(), hashed(Calendar("Europe/Oslo"))}) == len(changes) + 2


def test_other_keys_leave_the_definition_alone():
    keys = {"valid": [0, 1], "max_gap_hours": 9, "ahead": True, "drivers": "t", "forecast": "f"}
    assert hashed(Calendar("UTC", 15), timezone="UTC", scale=1, **keys) == hashed()
