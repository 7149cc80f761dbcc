"""From a sheet to a table: its header, what is said above it, and who published it."""
