"""The study `robust-chp`: section 5 of Wang, Wang and Xiao (2015), on robust CHP scheduling."""

from gridwright_solvers.studies.robust_chp import published, sensitivity
from gridwright_solvers.studies.robust_chp.price_level import price_level
from gridwright_solvers.studies.robust_chp.savings import strategies, units
from gridwright_solvers.studies.robust_chp.table_2 import thresholds
from gridwright_solvers.studies.study import Study

ROBUST_CHP = Study(
    name="robust-chp",
    title="Robust scheduling of a college's CHP units",
    source=published.SOURCE,
    setting=(
        "The demand is Table 2's printed thresholds, and the units and the gas price are the "
        "paper's. The power prices are made up, since the paper prints none, so dollar costs "
        "cannot match. The day without solar is inferred from Table 2. Unless an experiment varies "
        "them, there are 8 units and the price budget is 24 hours. Every plan comes from the model "
        "of the robust method and has passed the audit."
    ),
    experiments=(
        thresholds,
        units,
        strategies,
        sensitivity.price_budget,
        sensitivity.heat_ratio,
        sensitivity.threshold_sensitivity,
        price_level,
    ),
)
