"""A site's Dagster assets and jobs, and how a command runs them."""
