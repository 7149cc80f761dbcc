"""Loads and validates site files and state files."""
