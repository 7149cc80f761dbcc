"""Real typical-year weather, with loads and prices generated to go with it."""

import datetime as dt
from importlib.resources import as_file, files

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from gridwright_solvers.arrays import Floats

_TYPICAL_YEAR = "723170TYA.CSV"
_STANDARD_TIME = "Etc/GMT+5"
_LOCAL_TIME = "America/New_York"
_SEED = 1


def sample_data(first: dt.date, last: dt.date) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return hourly weather, and generated loads and prices, for the days `first` to `last`.

    An hour's values do not depend on the range that is asked for.
    """
    typical = _typical_year()
    years = pd.concat(_year(typical, year) for year in range(first.year, last.year + 1))
    years = years[str(first) : str(last)].tz_convert("UTC").rename_axis("time_utc").round(2)
    generated = years.filter(like="generated")
    return years.drop(columns=generated.columns), generated


def _typical_year() -> pd.DataFrame:
    """Read the TMY3 file for Greensboro, North Carolina, that ships with pvlib."""
    from pvlib.iotools import read_tmy3

    with as_file(files("pvlib") / "data" / _TYPICAL_YEAR) as path:
        weather: pd.DataFrame = read_tmy3(path, map_variables=True)[0]
    return weather


def _year(typical: pd.DataFrame, year: int) -> pd.DataFrame:
    """Return one calendar year of the typical weather, with loads and prices seeded by the year."""
    times = pd.date_range(f"{year}-01-01", f"{year}-12-31 23:00", freq="h", tz=_STANDARD_TIME)
    # The file has the 8,760 hours of a common year in order; a leap day repeats the day before.
    day = times.day_of_year.to_numpy() - 1
    day = day - (times.is_leap_year & (day >= 59))
    weather = typical.iloc[24 * day + times.hour.to_numpy()]
    temperature_c = weather["temp_air"].to_numpy(dtype=float)

    random = np.random.default_rng([_SEED, year])
    local = times.tz_convert(_LOCAL_TIME)
    hour = local.hour.to_numpy() + 0.5

    def peak(at_hour: float, width_hours: float) -> Floats:
        """Return a daily bell curve of height 1."""
        return np.asarray(np.exp(-0.5 * ((hour - at_hour) / width_hours) ** 2))

    def noise(deviation: float, correlation: float) -> Floats:
        """Return AR(1) noise with this standard deviation and lag-one correlation."""
        shocks = random.normal(0, deviation * (1 - correlation**2) ** 0.5, len(times))
        return np.asarray(lfilter([1], [1, -correlation], shocks), dtype=float)

    occupancy = np.where(local.day_of_week < 5, 1.0, 0.3)
    cold, hot = (16 - temperature_c).clip(min=0), (temperature_c - 22).clip(min=0)
    load_kw = (800 + 700 * occupancy * peak(13, 3.8) + 25 * hot) * (1 + noise(0.04, 0.9))
    heat_kw = (150 + 45 * cold * (0.7 + 0.5 * occupancy * peak(8, 3))) * (1 + noise(0.06, 0.8))
    shape = 24 + occupancy * 16 * peak(8, 1.5) + 38 * peak(18.5, 2.2) + 0.6 * cold + 1.5 * hot
    day_ahead = shape * np.exp(noise(0.15, 0.98))
    spikes = (random.random(len(times)) < 0.01) * random.exponential(80, len(times))
    return pd.DataFrame(
        {
            "ghi_w_m2": weather["ghi"].to_numpy(),
            "wind_speed_m_s": weather["wind_speed"].to_numpy(),
            "temperature_c": temperature_c,
            "generated_load_kw": load_kw,
            "generated_heat_kw": heat_kw,
            "generated_day_ahead_usd_mwh": day_ahead,
            "generated_real_time_usd_mwh": day_ahead + noise(7, 0.6) + spikes - 0.8,
        },
        index=times,
    )
