"""Live control: run a method's controller on measurements as they arrive.

A *line* is one message of measurements. Each line is answered with set-points, and several may
arrive within one slot.
"""
