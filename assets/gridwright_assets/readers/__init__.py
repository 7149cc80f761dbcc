"""From the files that users have to values on a site's slots."""

from gridwright_assets.readers.ingestion import Ingested, definition, ingest

__all__ = ["Ingested", "definition", "ingest"]
