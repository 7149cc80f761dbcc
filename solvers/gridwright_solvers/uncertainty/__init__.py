"""Models of the uncertainty around the point forecasts, fitted to what was known at the gate.

`thresholds` serves the `robust` method, `scenarios` the `stochastic` one, `budgets` the `static`
and `adaptive` ones, and `forecast_errors` the methods that need a plain sample of errors.
"""
