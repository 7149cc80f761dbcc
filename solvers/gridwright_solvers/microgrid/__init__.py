"""A whole site: its description, its plans, and measurements of it."""
