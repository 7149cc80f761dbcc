"""The mathematics of Gridwright."""
