"""Turns a sheet into a table: finds its header, the preamble above it, and its publisher."""
