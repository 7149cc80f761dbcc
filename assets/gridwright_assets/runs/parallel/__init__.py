"""Independent work, done in turn in this process or side by side on a Dask cluster."""
