"""Past forecasts are read from their table while they are valid, and equal new ones."""

import numpy as np
import pytest

from gridwright_assets.config.site_file import load_site
from gridwright_assets.runs.stored_forecasts import stored_forecasts
from gridwright_assets.runs.workspace import Workspace
from gridwright_assets.store.parquet import Store
from gridwright_assets.store.tables import FORECASTS
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from tests.files import noisy_frame, write_site
from tests.sites import DAY, ONE_DAY

DAYS = [DAY - 10 * ONE_DAY, DAY - ONE_DAY, DAY]


def opened(folder, frame, **keys):
    workspace = Workspace(load_site(write_site(folder, frame, **keys)), Store(folder / "out"))
    for trace in workspace.site.traces:
        workspace.ingest(trace)
    return workspace


def days_found(workspace):
    find = stored_forecasts(workspace.store, workspace.site, workspace.fingerprints)
    return [day for day in DAYS if find("demand", day) is not None]


@pytest.mark.parametrize("lookahead_hours", [0, 30])
def test_stored_forecasts_equal_new_ones_to_the_last_bit(tmp_path, lookahead_hours):
    earlier = opened(tmp_path, noisy_frame(), lookahead_hours=lookahead_hours)
    for day in DAYS:
        earlier.input_tables.build(FORECASTS, day)
    later = opened(tmp_path, noisy_frame(), lookahead_hours=lookahead_hours)
    assert days_found(later) == DAYS
    new = SiteForecasts(later.site, later.history)
    for trace in later.site.used_traces:
        for day in DAYS:
            read, computed = later.forecasts.point(trace, day), new.point(trace, day)
            np.testing.assert_equal(vars(read), vars(computed))


def test_a_later_run_reads_a_forecast_in_place_of_making_it(tmp_path):
    opened(tmp_path, noisy_frame()).input_tables.build(FORECASTS, DAY)
    forecasts = opened(tmp_path, noisy_frame()).forecasts
    forecasts.point("demand", DAY)
    assert forecasts.known_at_gate.cache_info().currsize == 0


def test_a_corrected_or_damaged_day_is_not_read(tmp_path):
    frame = noisy_frame()
    workspace = opened(tmp_path, frame)
    for day in DAYS:
        workspace.input_tables.build(FORECASTS, day)
    # After the gate for the day before, and before that for the day itself.
    frame.loc[f"{DAY - ONE_DAY} 03:00Z", "demand"] += 1
    assert days_found(opened(tmp_path, frame)) == DAYS[:2]
    workspace.store.path(FORECASTS, {"site": "mill", "day": DAYS[0]}).write_bytes(b"PAR1")
    assert days_found(opened(tmp_path, frame)) == DAYS[1:2]
    assert days_found(opened(tmp_path, frame, gate="09:00")) == []
