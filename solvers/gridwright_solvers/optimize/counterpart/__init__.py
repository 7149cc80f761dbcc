"""Robust counterparts of linear programs with decision rules. This knows nothing of sites.

A `Model` is written as if it were certain, with some `deviation`s in its data. `slopes` works out
how each row moves with each deviation, `protection` bounds each row's worst case, and `search`
solves the result as `optimize` solves a certain program.
"""
