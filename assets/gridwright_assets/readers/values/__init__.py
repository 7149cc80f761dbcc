"""Parses a table's values into numbers with a unit."""
