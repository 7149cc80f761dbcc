"""The experiments of the papers behind the methods, rerun on Gridwright's own models.

Each sub-package is one `Study`. Its `published` module holds the paper's printed figures, and the
section, table and equation numbers in its files are those of that paper. To add a study, write a
function that returns an `Experiment` for each table or figure, and list the study in `STUDIES`.
"""

from collections.abc import Mapping

from gridwright_solvers.studies.adaptive_rules import ADAPTIVE_RULES
from gridwright_solvers.studies.robust_chp import ROBUST_CHP
from gridwright_solvers.studies.stochastic_dp import STOCHASTIC_DP
from gridwright_solvers.studies.study import Study
from gridwright_solvers.studies.two_stage_lyapunov import TWO_STAGE_LYAPUNOV

STUDIES: Mapping[str, Study] = {
    study.name: study for study in (ROBUST_CHP, TWO_STAGE_LYAPUNOV, STOCHASTIC_DP, ADAPTIVE_RULES)
}
