"""Reports and charts: offline HTML pages that compare methods, and figures for the UI."""

from gridwright_assets.report.document import Report, write_report

__all__ = ["Report", "write_report"]
