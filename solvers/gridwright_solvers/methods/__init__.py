"""The methods. Each returns a plan and a controller."""

from gridwright_solvers.methods.registry import METHODS, method_named

__all__ = ["METHODS", "method_named"]
