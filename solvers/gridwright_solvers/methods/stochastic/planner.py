"""The plan: a first stage from the scenarios, and the schedule that it gives on the forecast."""

from dataclasses import replace

from gridwright_solvers.methods.stochastic.deviations import Deviations, without_bets
from gridwright_solvers.methods.stochastic.information import expected_costs
from gridwright_solvers.methods.stochastic.settings import StochasticSettings
from gridwright_solvers.methods.stochastic.two_stage import Answer, TwoStageModel
from gridwright_solvers.microgrid.plan import Plan, Status
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.model.site_model import SiteModel, certain_program
from gridwright_solvers.replay.bill import bill
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.scenarios import Scenarios
from gridwright_solvers.site.schedule import GRID, Schedule
from gridwright_solvers.site.state import State


def two_stage_plan(
    site: Site,
    forecast: Conditions,
    scenarios: Scenarios,
    start: State,
    settings: StochasticSettings,
) -> Plan | None:
    """None if time ran out before any was found."""
    seconds = settings.time_limit_seconds
    answer = first_stage(site, forecast, scenarios, start, settings)
    if answer is None or (plan := _on_the_forecast(site, forecast, start, answer, seconds)) is None:
        return None

    def day_cost(schedule: Schedule, course: Conditions) -> float:
        day = forecast.day_parts[0]
        parts = bill(site, schedule.part(day), answer.position_kw[day], course.part(day), start)
        return sum(parts.values())

    expected = float(
        scenarios.weights @ list(map(day_cost, answer.outcomes, scenarios.trajectories))
    )
    risk_cost = expected - day_cost(plan.schedule, forecast)
    unproven = plan.status is Status.OPTIMAL and not answer.solution.optimal
    plan = replace(
        plan,
        status=Status.FEASIBLE if unproven else plan.status,
        cost=plan.cost + risk_cost,
        gap=answer.solution.gap,
        risk_cost=risk_cost,
        outcomes=answer.outcomes,
    )
    if not settings.report_values:
        return plan
    costs = expected_costs(site, start, scenarios, answer, seconds)
    return replace(
        plan, stochastic_value=costs.stochastic_value, information_value=costs.information_value
    )


def first_stage(
    site: Site,
    forecast: Conditions,
    scenarios: Scenarios,
    start: State,
    settings: StochasticSettings,
) -> Answer | None:
    tariff = site.connection.tariff(forecast)
    limits_kw = -tariff.export_limit_kw, tariff.import_limit_kw
    model = TwoStageModel(site, start, scenarios, without_bets(site, scenarios), limits_kw)
    if site.generators:
        model.serve(forecast)
    if settings.cvar_weight:
        model.weigh_the_tail(settings.cvar_weight, settings.cvar_level)
    return model.solve(settings.time_limit_seconds)


def _on_the_forecast(
    site: Site, forecast: Conditions, start: State, answer: Answer, time_limit_seconds: float
) -> Plan | None:
    model = SiteModel(site, forecast, start, program=certain_program(forecast, answer.commitments))
    (assumed,), hours = without_bets(site, Scenarios.certain(forecast)), forecast.slots.hours
    assumed.pay(model.program, hours * (model.rows[GRID].power_kw - answer.position_kw))
    if (plan := model.solve(time_limit_seconds)) is None:
        return None
    deviation_kwh = hours * (plan.schedule.flow_kw(GRID) - answer.position_kw)
    correction = Deviations.of(site, forecast).cost(deviation_kwh) - assumed.cost(deviation_kwh)
    return replace(plan, position_kw=answer.position_kw, cost=plan.cost + correction)
