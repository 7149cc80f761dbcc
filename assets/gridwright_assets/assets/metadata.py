"""What the Dagster UI shows beside each day of an asset."""

import datetime as dt
from typing import Any

import dagster as dg
import numpy as np
import pyarrow as pa

from gridwright_assets.report import charts
from gridwright_assets.runs.parallel.workers import Fits
from gridwright_assets.store.scenarios import scenario_values, scenarios_from
from gridwright_assets.store.tables import DISPATCH, SETTLEMENTS, Table
from gridwright_solvers.forecasting.skill import skill_of
from gridwright_solvers.microgrid.plan import Plan
from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.operation import DayResult
from gridwright_solvers.replay.settlement import Settlement
from gridwright_solvers.site.calendar import ONE_DAY, days_between
from gridwright_solvers.site.schedule import MARGIN, Carrier, Schedule
from gridwright_solvers.uncertainty.weather import weather_fits

SKILL_DAYS = 28

Metadata = dict[str, Any]


def of_forecasts(rows: pa.Table) -> Metadata:
    shown: Metadata = {}
    for trace, slots in _grouped(rows, "trace").items():
        shown[f"{trace} mean"] = float(np.mean([slot["value"] for slot in slots]))
        shown[f"{trace} model"] = ": ".join(filter(None, [slots[0]["model"], slots[0]["note"]]))
    return shown


def forecast_skill(fits: Fits, day: dt.date, rows: pa.Table) -> Metadata:
    """The record of the last weeks, as far as it was known at the gate."""
    forecasts, records = fits.forecasts, []
    days = days_between(day - SKILL_DAYS * ONE_DAY, day - ONE_DAY)
    known = forecasts.known_at_gate(day)
    for trace in forecasts.subjects:
        if skill := skill_of(forecasts, trace, days, known):
            records.append(
                {
                    "trace": trace,
                    "mean absolute error": f"{skill.error:.4g}",
                    "best naive error": f"{skill.naive_error:.4g}",
                    "skill": _percent(skill.gain),
                    "80 % interval held": _percent(skill.coverage),
                }
            )
    if not records:
        return {}
    table = dg.MetadataValue.table([dg.TableRecord(dict(record)) for record in records])
    return {f"skill and calibration over {SKILL_DAYS} days": table}


def of_distributions(rows: pa.Table) -> Metadata:
    fits = rows.select(["subject", "family", "ks"]).to_pylist()
    return {
        f"{fit['subject']} {fit['family']} KS": fit["ks"] for fit in fits if fit["ks"] is not None
    }


def fit_chart(fits: Fits, day: dt.date, rows: pa.Table) -> Metadata:
    estimator = fits.estimator
    samples = {carrier: estimator.sample(carrier, day) for carrier in fits.site.carriers}
    weather = list(weather_fits(fits.forecasts, day, estimator.settings.window_days))
    figure = charts.fit_chart(samples, weather)
    return {} if figure is None else {"fits": dg.MetadataValue.md(charts.as_markdown(figure))}


def of_uncertainty_sets(rows: pa.Table) -> Metadata:
    shown: Metadata = {}
    for subject, slots in _grouped(rows, "subject", "device").items():
        for name in ("radius", "rise", "fall", "budget_slots"):
            if slots[0][name] is not None:
                label = f"{subject} {name.replace('_', ' ')}"
                shown[label] = float(np.mean([slot[name] for slot in slots]))
        if slots[0]["note"]:
            shown[f"{subject} note"] = slots[0]["note"]
    return shown


def of_scenarios(rows: pa.Table) -> Metadata:
    weights, by_trace, note = scenario_values(rows)
    shown: Metadata = {"scenarios": len(weights), "largest weight": float(weights.max())}
    for trace, values in by_trace.items():
        mean = weights @ values
        shown[f"{trace} mean"] = float(mean.mean())
        shown[f"{trace} standard deviation"] = float(np.sqrt(weights @ (values - mean) ** 2).mean())
    return shown | ({"note": note} if note else {})


def fan_chart(fits: Fits, day: dt.date, rows: pa.Table) -> Metadata:
    forecast = fits.forecasts.forecast(day)
    figure = charts.fan_chart(fits.site, forecast, scenarios_from(forecast, rows))
    return {} if figure is None else {"fan": dg.MetadataValue.md(charts.as_markdown(figure))}


def of_thresholds(rows: pa.Table) -> Metadata:
    return {
        f"{carrier} margin, kW": float(
            np.mean([s["threshold_kw"] - s["forecast_kw"] for s in slots])
        )
        for carrier, slots in _grouped(rows, "carrier").items()
    }


def of_plan(result: DayResult) -> Metadata:
    plan = result.plan
    extras = {
        "risk cost": plan.risk_cost or None,
        "value of the stochastic solution": plan.stochastic_value,
        "value of perfect information": plan.information_value,
        "rule terms": len(plan.rules) or None,
        "chosen": plan.chosen,
        "reason": plan.reason,
    }
    return {
        "status": plan.status.value,
        "cost": plan.cost,
        "gap": plan.gap,
        "solve seconds": plan.solve_seconds,
        "shortfall, kWh": sum((miss.amount_kwh for miss in plan.shortfalls), 0.0),
        "starts from": f"the {result.state_source.replace('_', ' ')} state",
        **_margins(plan),
        **{label: value for label, value in extras.items() if value is not None},
    }


def _margins(plan: Plan) -> Metadata:
    """The supply that the plan holds ready above the forecast, as a mean over the day."""
    row = plan.schedule.rows.get(MARGIN)
    held_kw = {carrier: -row.flow_kw(carrier) for carrier in Carrier} if row else {}
    return {f"{c} margin, kW": float(kw.mean()) for c, kw in held_kw.items() if kw.any()}


def of_bids(result: DayResult) -> Metadata:
    position_kwh = result.plan.position_kw * result.plan.schedule.slots.hours
    return {
        "bought, kWh": float(position_kwh.clip(min=0).sum()),
        "sold, kWh": float((-position_kwh).clip(min=0).sum()),
    }


def of_replay(site: Site, result: DayResult, *, charted: bool) -> dict[Table, Metadata]:
    """For the dispatch and the settlement; nothing if the day has not been replayed."""
    if result.dispatch is None or result.settlement is None:
        return {}
    chart = day_chart(site, result.dispatch) if charted else {}
    return {
        DISPATCH: of_dispatch(result.settlement) | chart,
        SETTLEMENTS: of_settlement(result.settlement) | {"planned cost": result.plan.cost},
    }


def of_dispatch(settlement: Settlement) -> Metadata:
    return {
        "unserved, kWh": settlement.unserved_kwh,
        "interventions": settlement.interventions,
        "outage hours": settlement.exposure.outage_hours,
        "expected unserved, kWh": settlement.exposure.expected_unserved_kwh,
        "islandable hours": settlement.exposure.islandable_hours,
    }


def of_settlement(settlement: Settlement) -> Metadata:
    parts = {part.replace("_", " "): cost for part, cost in settlement.parts.items()}
    shown: Metadata = {"cost": settlement.cost, **parts, "estimated": settlement.estimated}
    for carrier, held in settlement.reliability.items():
        shown[f"slots above the {carrier} threshold"] = held.exceeded_slots
        shown[f"{carrier} margin, kW"] = held.mean_margin_kw
    if (violations := settlement.violations) is not None:
        over = [subject for subject, each in violations.by_subject.items() if each.over_budget]
        shown |= {"slots outside a set": violations.outside_slots, "over budget": ", ".join(over)}
    return shown


def day_chart(site: Site, schedule: Schedule) -> Metadata:
    return {"chart": dg.MetadataValue.md(charts.as_markdown(charts.day_chart(site, schedule)))}


def _grouped(rows: pa.Table, *keys: str) -> dict[str, list[dict[str, Any]]]:
    groups: dict[str, list[dict[str, Any]]] = {}
    for row in rows.drop_columns("time").to_pylist():
        groups.setdefault(" ".join(filter(None, map(row.get, keys))), []).append(row)
    return groups


def _percent(share: float | None) -> str:
    return "" if share is None else f"{100 * share:.0f} %"
