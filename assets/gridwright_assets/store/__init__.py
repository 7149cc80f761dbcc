"""The Parquet store: its tables, its files, and the way between rows and results."""
