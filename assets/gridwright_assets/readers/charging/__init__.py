"""Parses tables of EV charging sessions."""
