"""From the files that users have to values on a site's slots.

`files` makes sheets of text from bytes, `tables` finds the header and the publisher, `times` and
`values` read the cells, and `series` puts the readings on slots. `charging` holds what is
special to files of charging sessions.
"""

from gridwright_assets.readers.ingestion import Ingested, definition, ingest
from gridwright_assets.readers.inspection import Inspection, inspect_file
from gridwright_assets.readers.sessions import read_sessions

__all__ = ["Ingested", "Inspection", "definition", "ingest", "inspect_file", "read_sessions"]
