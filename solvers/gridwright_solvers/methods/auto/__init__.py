"""`auto`: each day, the candidate with the best settled record among those that kept the risk."""

from gridwright_solvers.methods.auto.policy import Policy, controller_of
from gridwright_solvers.methods.auto.settings import YARDSTICK, AutoSettings
from gridwright_solvers.methods.method import Method, Sight
from gridwright_solvers.site.plan import Briefing, Plan
from gridwright_solvers.site.site import Site
from gridwright_solvers.site.state import State


def plan_without_history(
    site: Site, briefing: Briefing, start: State, settings: AutoSettings
) -> Plan:
    """For a caller who has only a briefing. Given a history, `selector.chosen_plan` plans."""
    plan = YARDSTICK.base.plan(site, briefing, start)
    return Policy.around(plan, YARDSTICK, "There is no history to judge candidates by.", None)


AUTO = Method(
    name="auto",
    description="Uses the method with the best settled record, of those that kept the site's risk.",
    sight=Sight.RECORD,
    settings_type=AutoSettings,
    planner=plan_without_history,
    controller=controller_of,
)
