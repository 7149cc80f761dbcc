"""Sections 4.2 and 4.3: the day of expected wind and sun, islanded and grid-connected."""

from gridwright_solvers.site.schedule import GRID
from gridwright_solvers.studies.finding import claim, compare, keyed, note
from gridwright_solvers.studies.stochastic_dp import microgrid, published
from gridwright_solvers.studies.stochastic_dp.dispatch import on_expected_day
from gridwright_solvers.studies.stochastic_dp.hours import energy_kwh, hourly_chart, hourly_table
from gridwright_solvers.studies.stochastic_dp.microgrid import DIESEL, FUEL_CELL, UNITS, Microgrid
from gridwright_solvers.studies.study import Experiment, TableColumn


def islanded() -> Experiment:
    """Dispatch the expected day without the grid."""
    day = on_expected_day(Microgrid())
    diesel_kwh, microturbine_kwh, fuel_cell_kwh = (energy_kwh(day, name) for name in UNITS)
    diesel_hours = day.plan.schedule.rows[DIESEL].count_on().sum()
    return Experiment(
        name="islanded",
        title="The island, on a generated day (Table 5, Figures 7 and 8)",
        table=hourly_table(day),
        findings=keyed(
            cost=note(
                f"The day costs ${day.cost:,.2f}, and the paper's ${published.ISLANDED_COST:,.2f}. "
                "The experiment on Table 2 looks into that gap."
            ),
            diesel_least=claim(
                min(microturbine_kwh, fuel_cell_kwh) > diesel_kwh,
                "In the paper the microturbine and the fuel cell each give more than the diesel; "
                f"here they give {microturbine_kwh:,.0f} and {fuel_cell_kwh:,.0f} kWh, against "
                f"{diesel_kwh:z,.0f}.",
            ),
            diesel_hours=note(
                "The paper's diesel stays at its minimum in most hours. Here it may stop, and it "
                f"runs in {diesel_hours:.0f} hours."
            ),
        ),
        chart=hourly_chart(day),
    )


def connected() -> Experiment:
    """Dispatch the expected day with the grid, and compare it with the islanded day."""
    island, day = on_expected_day(Microgrid()), on_expected_day(Microgrid(connected=True))
    saving = 100 * (1 - day.cost / island.cost)
    paper_saving = 100 * (1 - published.CONNECTED_COST / published.ISLANDED_COST)
    (grid_kw,) = day.power_kw(GRID)
    bought_kwh, sold_kwh = grid_kw.clip(min=0).sum(), -grid_kw.clip(max=0).sum()
    before_kwh, after_kwh = (energy_kwh(each, FUEL_CELL) for each in (island, day))
    return Experiment(
        name="connected",
        title="The same day with the grid, at made-up prices (Table 5, Figures 9 and 10)",
        table=[*hourly_table(day), TableColumn("price, $/kWh", microgrid.PRICE_PER_KWH, 3)],
        findings=keyed(
            saving=compare(
                saving,
                paper_saving,
                f"The grid saves {saving:.2f} %, from ${island.cost:,.2f} to ${day.cost:,.2f}; the "
                f"paper has {paper_saving:.2f} %. It cannot lose, since it need not be used.",
            ),
            fuel_cell_displaced=claim(
                bought_kwh > sold_kwh and after_kwh < before_kwh,
                "In the paper the grid takes work from the fuel cell. Here the site buys "
                f"{bought_kwh:,.0f} kWh and sells {sold_kwh:,.0f}, and the fuel cell goes from "
                f"{before_kwh:,.0f} to {after_kwh:,.0f} kWh. That rests on our prices.",
            ),
        ),
        chart=hourly_chart(day),
    )
