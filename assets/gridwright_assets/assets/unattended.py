"""What a run does differently when nobody is there to start it again."""

import time
from contextlib import suppress

import dagster as dg

from gridwright_assets.config.site_file import SiteFile
from gridwright_assets.readers.files.unpacking import find_files
from gridwright_solvers.errors import InputError

UNATTENDED_TAG = "gridwright/unattended"
"""On a run that the daemon asked for. It holds a signature of the files as they were then."""
_REST_SECONDS = 2
_PATIENCE_SECONDS = 30
"""For all of a run's traces together."""


def let_writers_finish(context: dg.AssetExecutionContext, site_file: SiteFile, trace: str) -> None:
    """The gate does not wait for a file to rest, and half a number reads as a whole one."""
    record = context.instance.get_run_record_by_id(context.run.run_id)
    deadline = ((record and record.start_time) or time.time()) + _PATIENCE_SECONDS
    # What is wrong with the files is for their ingest to report.
    with suppress(InputError, OSError):
        paths = find_files(site_file.site.traces[trace].file, site_file.folder, "file")
        while (now := time.time()) < deadline and any(
            abs(now - path.stat().st_mtime) < _REST_SECONDS for path in paths
        ):
            time.sleep(_REST_SECONDS / 4)
