"""What the daemon's runs do differently, since nobody is there to start them again."""

import time

import dagster as dg

from gridwright_assets.sources import Source

UNATTENDED_TAG = "gridwright/unattended"
"""A label on the daemon's runs, by which it finds them and `dagster.yaml` limits them."""
_QUIET_SECONDS = 2
"""A source counts as complete once it has not been written to for this long."""
_MAX_WAIT_SECONDS = 30
"""For all of a run's traces together."""


def wait_for_writers(context: dg.AssetExecutionContext, source: Source) -> None:
    """Wait while a source is being written.

    The plan starts at the gate whatever state its files are in, and a half-written number would be
    read as a valid one.
    """
    record = context.instance.get_run_record_by_id(context.run.run_id)
    started = record.start_time if record and record.start_time else time.time()
    while (now := time.time()) < started + _MAX_WAIT_SECONDS:
        modified = source.last_modified()
        if modified is None or abs(now - modified) >= _QUIET_SECONDS:
            return
        time.sleep(_QUIET_SECONDS / 4)
