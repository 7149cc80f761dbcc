"""The output of a study: its tables, its charts, and an HTML page with all of them."""

from gridwright_assets.report.studies.output import run_study

__all__ = ["run_study"]
