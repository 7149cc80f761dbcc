"""Runs the days of backtests as tasks, in this process or in parallel on a Dask cluster."""
