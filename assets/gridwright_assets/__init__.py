"""The Dagster assets, the trace readers and the Parquet store."""
