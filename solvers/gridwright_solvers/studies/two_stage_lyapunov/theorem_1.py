"""Theorem 1: the largest V at which the queue alone keeps the stored energy within its limits."""

from gridwright_solvers.methods.lyapunov.algorithm import safe_v
from gridwright_solvers.studies.finding import claim, keyed, note
from gridwright_solvers.studies.study import ChartSeries, Experiment, Mark, Panel, TableColumn
from gridwright_solvers.studies.two_stage_lyapunov import published
from gridwright_solvers.studies.two_stage_lyapunov.scheme import Scheme, result_of


def charge_limits() -> Experiment:
    """Run Scheme III without enforced limits at several V, and count the slots outside them."""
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
    runs = {v: result_of(Scheme(v, keeps_limits=False)).stored_kwh for v in values}
    least_kwh = [float(run.min()) for run in runs.values()]
    most_kwh = [float(run.max()) for run in runs.values()]
    outside = {
        v: int(((run > battery.capacity_kwh) | (run < battery.floor_kwh - 1e-6)).sum())
        for v, run in runs.items()
    }

    def extent(v: float) -> str:
        return (
            f"at V = {v:,.0f} it reaches {runs[v].max():,.0f} kWh of {battery.capacity_kwh:,.0f}, "
            f"and is outside them in {outside[v]:,} slots"
        )

    series = [
        ChartSeries("most stored", most_kwh),
        ChartSeries("capacity", [battery.capacity_kwh] * len(values), Mark.DASHES),
    ]
    return Experiment(
        name="charge-limits",
        title="Scheme III's charge when only the queue holds it (Theorem 1)",
        table=[
            TableColumn("case", list(weights)),
            TableColumn("V", values),
            TableColumn("least stored, kWh", least_kwh),
            TableColumn("most stored, kWh", most_kwh),
            TableColumn("slots outside the limits", list(outside.values())),
        ],
        findings=keyed(
            theorem=claim(
                outside[theorem_v] == 0,
                f"Theorem 1 promises that the charge keeps its limits; {extent(theorem_v)}. A "
                "likely outage discounts the bill, so charging looks nearly free.",
            ),
            corrected_bound=note(
                f"The corrected bound allows for that: {extent(corrected_v)}. Unused position is "
                "free, which lowers the bound that holds for every season to "
                f"{free_surplus_v:,.0f}."
            ),
            table_1=note(
                f"Table 1's V is above all three bounds: {extent(published.TABLE_1_V)}. The other "
                "experiments enforce the limits in each slot."
            ),
        ),
        chart=[Panel("V, kWh per $/kWh", values, "most energy stored, kWh", series)],
    )


def _theorem_v() -> float:
    """Return the upper bound on V that Theorem 1 states."""
    battery, bounds = published.BATTERY, published.BOUNDS
    swing_kw = battery.discharge_kw + battery.charge_efficiency * battery.charge_kw
    room_kwh = battery.capacity_kwh - battery.floor_kwh - swing_kw * published.SLOT_HOURS
    return room_kwh / (bounds.outage_probability * bounds.shedding_cost + bounds.high - bounds.low)
