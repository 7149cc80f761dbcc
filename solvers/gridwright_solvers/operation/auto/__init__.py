"""`auto`: each day, use the method that has cost least so far without breaking the site's risk."""

from gridwright_solvers.methods import METHODS
from gridwright_solvers.methods.inputs import POINT_FORECAST
from gridwright_solvers.methods.method import Method
from gridwright_solvers.microgrid import Plan, PlanningInputs, Site
from gridwright_solvers.operation.auto.policy import AutoPolicy, controller_of
from gridwright_solvers.operation.auto.selector import chosen_plan
from gridwright_solvers.operation.auto.settings import BASELINE, AutoSettings
from gridwright_solvers.site import State


def plan_without_history(
    site: Site, inputs: PlanningInputs, start: State, settings: AutoSettings
) -> Plan:
    """Plan by the baseline, for a caller that has inputs but no history to rank methods by."""
    plan = BASELINE.base.plan(site, inputs, start)
    return AutoPolicy.around(plan, BASELINE, "There is no history to judge candidates by.", None)


AUTO = Method(
    name="auto",
    description="Uses the method with the best settled record, of those that kept the site's risk.",
    inputs=(POINT_FORECAST,),
    settings_type=AutoSettings,
    planner=plan_without_history,
    controller=controller_of,
    request_planner=chosen_plan,
)
METHODS[AUTO.name] = AUTO
