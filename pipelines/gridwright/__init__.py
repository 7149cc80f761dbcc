"""Gridwright's public Python API. `gridwright.plugins` has the names that a plug-in needs."""

from importlib.metadata import version

__version__ = version("gridwright")
