"""The clock of the schedules and sensors, in one place so that tests can set it."""

import datetime as dt


def now() -> dt.datetime:
    """Return the current time in UTC."""
    return dt.datetime.now(dt.UTC)
