"""Says how often a method's replays re-planned, and how often that failed."""

import datetime as dt
from collections.abc import Iterable, Iterator
from zoneinfo import ZoneInfo

from gridwright_assets.store.results import Results
from gridwright_solvers.operation.replanning import FAILED


def replan_notes(results: Results, days: Iterable[dt.date], zone: str) -> Iterator[str]:
    """Yield a sentence on the re-plans of these days, if there were any."""
    if not (replans := [each for day in days for each in results.replans(day)]):
        return
    text = f"re-planned {len(replans):,} times."
    if failed := [each for each in replans if each.status == FAILED]:
        time = failed[0].time.astimezone(ZoneInfo(zone))
        text += (
            f" {len(failed):,} of those failed, and left the last plan in force. The first was at "
            f"{time:%Y-%m-%d %H:%M}: {failed[0].note}."
        )
    yield text
