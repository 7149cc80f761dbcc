import numpy as np
import pandas as pd
import pytest

from gridwright_solvers.studies.robust_chp import published
from gridwright_solvers.studies.robust_chp.table_2 import (
    heat_thresholds_mmbtu,
    inferred_solar_mwh,
    power_thresholds_mwh,
)

HOUR = np.arange(1, 25)
DAYTIME = (HOUR >= 8) & (HOUR <= 17)


def test_all_24_heat_thresholds_are_the_printed_ones():
    assert heat_thresholds_mmbtu() == pytest.approx(published.HEAT_THRESHOLD_MMBTU, abs=0.011)


def test_the_14_power_thresholds_outside_daytime_are_the_printed_ones():
    printed_mwh = published.POWER_THRESHOLD_MWH[~DAYTIME]
    assert len(printed_mwh) == 14
    assert power_thresholds_mwh()[~DAYTIME] == pytest.approx(printed_mwh, abs=0.011)


def test_the_inferred_solar_is_the_daytime_gap_in_table_2():
    # 5.102205 is the standard normal threshold at risk 0.01 and radius 0.1.
    without_solar_mwh = published.POWER_MEAN_MWH + 5.102205 * published.POWER_SD_MWH
    gap_mwh = np.where(DAYTIME, without_solar_mwh - published.POWER_THRESHOLD_MWH, 0)
    assert inferred_solar_mwh() == pytest.approx(gap_mwh, abs=1e-5)


def test_the_inferred_solar_rises_to_one_peak_at_midday():
    steps_mwh = np.diff(inferred_solar_mwh()[DAYTIME])
    assert np.sign(steps_mwh).tolist() == [1] * 5 + [-1] * 4


def test_the_figures_in_the_source_are_those_of_the_sample_file(real_data):
    sample = pd.read_csv(real_data / "samples" / "chp-day.csv", index_col="hour")
    assert sample.shape == (24, 8)
    for column in sample:
        assert list(getattr(published, column.upper())) == sample[column].tolist(), column
