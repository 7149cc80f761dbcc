"""Inside the reader, instants and durations are whole microseconds; instants count from 1970."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Ints = NDArray[np.int64]

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
YEAR = 365 * DAY + 6 * HOUR


def iso(instant: int | np.integer) -> str:
    return f"{np.datetime64(int(instant) // SECOND, 's')}Z"


def to_utc(instants: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(instants.view("datetime64[us]"), tz="UTC")


def from_utc(times: pd.Series) -> Ints:
    return pd.DatetimeIndex(times).as_unit("us").tz_convert(None).to_numpy().view(np.int64)
