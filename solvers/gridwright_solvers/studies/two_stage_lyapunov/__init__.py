"""The study `two-stage-lyapunov`: section 6 of the paper on day-ahead bids and Lyapunov control."""

from gridwright_solvers.studies.study import Study
from gridwright_solvers.studies.two_stage_lyapunov import published, season
from gridwright_solvers.studies.two_stage_lyapunov.table_1 import savings, schemes
from gridwright_solvers.studies.two_stage_lyapunov.theorem_1 import charge_limits
from gridwright_solvers.studies.two_stage_lyapunov.weight import cost_against_v, unserved_against_v

TWO_STAGE_LYAPUNOV = Study(
    name="two-stage-lyapunov",
    title="Day-ahead bids and battery control that is ready for an outage",
    source=published.SOURCE,
    setting=(
        f"All inputs are generated from a seed: {published.DAYS} days of 10-minute slots. Load, "
        "prices and the battery follow the paper. It does not give the wind, the backup or how "
        f"often an outage is likely, so these are ours: {season.WIND_RATED_KW:,.0f} kW of wind, "
        f"{season.BACKUP_KW:,.0f} kW of backup, and {100 * season.ALERT_SHARE:g} % of slots at the "
        "high probability. Scheme I leaves the battery idle, Scheme II runs it with no regard to "
        "outages, and Scheme III weighs their risk. Each slot is the exact minimum of Problem "
        "Three. As in the paper, unused position is lost, and discharge only replaces energy "
        "bought in real time unless an experiment lifts that rule."
    ),
    experiments=(schemes, savings, cost_against_v, unserved_against_v, charge_limits),
)
