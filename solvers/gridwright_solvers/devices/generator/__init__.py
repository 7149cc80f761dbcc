"""Generators: their `keys`, the `fleet` in a replay, and their `commitment` in a plan."""

from gridwright_solvers.devices.generator.generator import Generator

__all__ = ["Generator"]
