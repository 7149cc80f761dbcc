"""What is known at the gate about tomorrow: forecasts, distributions and thresholds."""
