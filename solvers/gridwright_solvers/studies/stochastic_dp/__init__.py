"""The study `stochastic-dp`: section 4 of the stochastic dynamic programming paper."""

from gridwright_solvers.studies.stochastic_dp import microgrid, published, weather
from gridwright_solvers.studies.stochastic_dp.agreement import agreement
from gridwright_solvers.studies.stochastic_dp.feedback import feedback
from gridwright_solvers.studies.stochastic_dp.table_2 import diesel_order
from gridwright_solvers.studies.stochastic_dp.table_5 import connected, islanded
from gridwright_solvers.studies.stochastic_dp.table_6 import scenarios, uncertain_dispatch, values
from gridwright_solvers.studies.study import Study

STOCHASTIC_DP = Study(
    name="stochastic-dp",
    title="A renewable microgrid under scenarios of wind and sun",
    source=published.SOURCE,
    setting=(
        "The ratings, the fuel costs and the battery are the paper's, with Table 2's diesel "
        "coefficients read as constant, linear and quadratic, and Table 3's swapped limits put "
        "right. All else is generated or made up, since the paper does not print it, so dollar "
        f"costs cannot match: the load's shape under its peak of {published.PEAK_LOAD_KW:g} kW, "
        f"the prices, the losses, a least output of {100 * microgrid.LEAST_SHARE:g} % and a start "
        f"cost of ${microgrid.START_COST:.2f} for each unit, Weibull wind of shape "
        f"{weather.SPEED.shape:g} and scale {weather.SPEED.scale:g} m/s, and a mean clearness of "
        f"{weather.CLEARNESS.mean:g}. The battery starts at its floor, and ramps are free. Audited "
        "plans choose the units that run; the paper's SQP and Riccati solver dispatches them, "
        "with no value for energy that is left at midnight (equation 61)."
    ),
    experiments=(
        islanded,
        connected,
        diesel_order,
        scenarios,
        values,
        uncertain_dispatch,
        agreement,
        feedback,
    ),
)
