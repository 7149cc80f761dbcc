"""Compares methods on their stored settlements, for the report and the terminal."""

from gridwright_assets.runs.comparison.ranking import Comparison, MethodSummary, compare
from gridwright_assets.runs.comparison.recommendation import Recommendation, recommend
from gridwright_assets.runs.comparison.record import MethodRecord, read_record

__all__ = [
    "Comparison",
    "MethodRecord",
    "MethodSummary",
    "Recommendation",
    "compare",
    "read_record",
    "recommend",
]
