"""Replays a plan against what really happened: control, simulation, the bill and the audit."""
