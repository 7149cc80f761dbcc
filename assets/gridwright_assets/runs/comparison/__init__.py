"""What the stored settlements say about each method. The report and the terminal both show it."""

from gridwright_assets.runs.comparison.record import Record, read_record
from gridwright_assets.runs.comparison.standings import Comparison, Standing, compare
from gridwright_assets.runs.comparison.verdict import Verdict, verdict_on

__all__ = ["Comparison", "Record", "Standing", "Verdict", "compare", "read_record", "verdict_on"]
