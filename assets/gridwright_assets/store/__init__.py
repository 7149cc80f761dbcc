"""The Parquet store: table schemas, atomic file changes, and conversion of results to rows."""
