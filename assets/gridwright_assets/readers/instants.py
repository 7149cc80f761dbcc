"""Time as the readers hold it: whole microseconds, with instants counted from 1970 in UTC."""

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
    """Return an instant as ISO 8601 text in UTC, to the second."""
    return f"{np.datetime64(int(instant) // SECOND, 's')}Z"


def to_utc(instants: Ints) -> pd.DatetimeIndex:
    """Convert microseconds since 1970 to a pandas index in UTC."""
    return pd.DatetimeIndex(instants, dtype="datetime64[us, UTC]")


def from_utc(times: pd.Series) -> Ints:
    """Convert zone-aware pandas times to microseconds since 1970."""
    return pd.DatetimeIndex(times).as_unit("us").tz_convert(None).to_numpy().view(np.int64)
