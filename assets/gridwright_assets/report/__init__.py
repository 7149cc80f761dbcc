"""The report: one offline page that says which method to trust."""

from gridwright_assets.report.document import Report, write_report

__all__ = ["Report", "write_report"]
