"""Theorem 1: up to which V the queue alone keeps the charge within its limits."""

from gridwright_solvers.methods.lyapunov.algorithm import safe_v
from gridwright_solvers.studies.finding import Finding, Verdict
from gridwright_solvers.studies.study import Column, Experiment, Mark, Panel, Series
from gridwright_solvers.studies.two_stage_lyapunov import published
from gridwright_solvers.studies.two_stage_lyapunov.scheme import Scheme, outcome_of


def charge_limits() -> Experiment:
    battery, bounds, hours = published.BATTERY, published.BOUNDS, published.SLOT_HOURS
    theorem_v, corrected_v = _theorem_v(), safe_v(battery, bounds, hours)
    free_surplus_v = safe_v(battery, bounds._replace(low=0.0), hours)
    weights = {
        "a small V": 1000.0,
        "a middling V": 4000.0,
        "corrected bound, with free surplus": free_surplus_v,
        "corrected bound": corrected_v,
        "Theorem 1": theorem_v,
        "Table 1": float(published.TABLE_1_V),
    }
    values = list(weights.values())
    runs = {v: outcome_of(Scheme(v, keeps_limits=False)).stored_kwh for v in values}
    least_kwh = [float(run.min()) for run in runs.values()]
    most_kwh = [float(run.max()) for run in runs.values()]
    outside = {
        v: int(((run > battery.capacity_kwh) | (run < battery.floor_kwh - 1e-6)).sum())
        for v, run in runs.items()
    }

    def reach(v: float) -> str:
        return (
            f"at V = {v:,.0f} it reaches {runs[v].max():,.0f} kWh of {battery.capacity_kwh:,.0f}, "
            f"and is outside them in {outside[v]:,} slots"
        )

    return Experiment(
        name="charge-limits",
        title="Scheme III's charge when only the queue holds it (Theorem 1)",
        table=[
            Column("case", list(weights)),
            Column("V", values),
            Column("least stored, kWh", least_kwh),
            Column("most stored, kWh", most_kwh),
            Column("slots outside the limits", list(outside.values())),
        ],
        findings=[
            Finding(
                Verdict.on_claim(outside[theorem_v] == 0),
                f"Theorem 1 promises that the charge keeps its limits; {reach(theorem_v)}. A "
                "likely outage discounts the bill, so charging looks nearly free.",
            ),
            Finding(
                Verdict.NOTE,
                f"The corrected bound allows for that: {reach(corrected_v)}. Unused position is "
                "free, which lowers the bound that holds for every season to "
                f"{free_surplus_v:,.0f}.",
            ),
            Finding(
                Verdict.NOTE,
                f"Table 1's V is above all three bounds: {reach(published.TABLE_1_V)}. The other "
                "experiments enforce the limits in each slot.",
            ),
        ],
        chart=[
            Panel(
                "V, kWh per $/kWh",
                values,
                "most energy stored, kWh",
                [
                    Series("most stored", most_kwh),
                    Series("capacity", [battery.capacity_kwh] * len(values), Mark.DASHES),
                ],
            )
        ],
    )


def _theorem_v() -> float:
    battery, bounds = published.BATTERY, published.BOUNDS
    swing_kw = battery.discharge_kw + battery.charge_efficiency * battery.charge_kw
    room_kwh = battery.capacity_kwh - battery.floor_kwh - swing_kw * published.SLOT_HOURS
    return room_kwh / (bounds.outage_probability * bounds.shedding_cost + bounds.high - bounds.low)
