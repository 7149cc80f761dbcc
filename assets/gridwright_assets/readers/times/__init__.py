"""Parses a table's dates and times into instants in UTC."""
