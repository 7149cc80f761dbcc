"""Backtests, issued plans, settlement and sweeps, and the workers that compute them."""
