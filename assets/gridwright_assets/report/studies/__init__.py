"""The output of a study: its tables, its charts, and an HTML page with all of them."""

from gridwright_assets.report.studies.output import StudyOutput, run_study
from gridwright_assets.report.studies.tables import PrintedExperiment
from gridwright_solvers.studies import STUDIES

__all__ = ["STUDIES", "PrintedExperiment", "StudyOutput", "run_study"]
