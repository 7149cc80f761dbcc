"""Variants of a site, each backtested in a folder of its own, and their results."""
