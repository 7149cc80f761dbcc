"""The methods. Each has a planner, which makes a day's plan, and a controller, which runs it."""

from gridwright_solvers.methods.registry import METHODS, method_named

__all__ = ["METHODS", "method_named"]
