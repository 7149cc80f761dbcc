"""Parsers that turn users' data files into time series on a site's slots.

`ingestion` reads a trace, `sessions` an EV's charging sessions, and `inspection` one file without a
site. The data passes through these packages in order:

- `files`: bytes to sheets of text cells, whatever the archive, format or encoding.
- `tables`: a sheet to a table with a header, and the publisher's conventions.
- `day_rows`: a table with a row a day to one with a row a slot.
- `times` and `values`: the cells to UTC instants and to numbers with a unit.
- `series`: irregular readings to the site's slots.

`charging` replaces the last step for charging sessions. A timestamp is called a stamp, as in the
site file. A reading is one value with the interval or instant that it applies to.
"""

from gridwright_assets.readers.ingestion import Ingested, definition, ingest
from gridwright_assets.readers.inspection import inspect_file
from gridwright_assets.readers.sessions import read_sessions

__all__ = ["Ingested", "definition", "ingest", "inspect_file", "read_sessions"]
