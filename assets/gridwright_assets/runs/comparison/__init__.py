"""Compares methods on their stored settlements, for the report and the terminal."""

from gridwright_assets.runs.comparison.ranking import Comparison, Standing, compare
from gridwright_assets.runs.comparison.recommendation import Verdict, verdict_on
from gridwright_assets.runs.comparison.record import Record, read_record

__all__ = ["Comparison", "Record", "Standing", "Verdict", "compare", "read_record", "verdict_on"]
