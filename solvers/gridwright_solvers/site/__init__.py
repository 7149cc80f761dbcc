"""The validated description of a site, its days, its history and its carried state."""
