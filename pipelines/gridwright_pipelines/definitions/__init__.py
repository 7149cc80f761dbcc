"""A site's Dagster assets and jobs, and the code that runs them for a command."""
