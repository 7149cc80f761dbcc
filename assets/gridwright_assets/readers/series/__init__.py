"""Converts, checks and merges a trace's readings, and resamples them to a site's slots."""
