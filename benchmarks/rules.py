"""The same adaptive community, built and solved by Gridwright and by RSOME.

The profiles are generated. Both sides solve with HiGHS, in a process of their own.
"""

import datetime as dt
from collections.abc import Callable, Iterator
from importlib import import_module

import numpy as np

from benchmarks.results import (
    Ratio,
    WrongAnswer,
    print_heading,
    print_row,
    require_installed,
    require_same,
)
from benchmarks.timing import apart, peak_megabytes, timed
from gridwright_solvers import Site
from gridwright_solvers.devices.store import EnergyStore
from gridwright_solvers.methods.decision_rules import plan_with_rules
from gridwright_solvers.microgrid.plan import PlanningInputs
from gridwright_solvers.replay.audit import audit_plan
from gridwright_solvers.site.budgets import BudgetSet, Uncertain

DAY = dt.date(2021, 9, 8)
REPEATS = 5
TRIPS = (
    ("07:00", "16:00", 9),
    ("08:00", "18:30", 14),
    ("08:30", "12:30", 4),
    ("13:00", "22:00", 11),
    ("17:00", "20:00", 5),
)
SCENARIO_B = {
    Uncertain.LOAD: ("demand", 0.2),
    Uncertain.PV: ("solar", 0.25),
    Uncertain.DAY_AHEAD_PRICE: ("day_ahead", 0.1),
    Uncertain.REAL_TIME_PRICE: ("intraday", 0.2),
}
CAR_SHARE = 0.1
LINE_KW = 30


def community(days: int) -> Site:
    """Ten homes with PV, and the lossless battery and five cars of the paper's Table I."""
    car = {"type": "ev", "capacity_kwh": 54, "charge_kw": 7.6, "discharge_kw": 7.6}
    cars = {
        f"car{number}": car | {"trips": [{"leave": leave, "back": back, "energy_kwh": kwh}]}
        for number, (leave, back, kwh) in enumerate(TRIPS, 1)
    }
    battery = {"type": "battery", "capacity_kwh": 10, "charge_kw": 20, "discharge_kw": 20}
    return Site.model_validate(
        {
            "name": "community",
            "timezone": "UTC",
            "step_minutes": 15,
            "lookahead_hours": 24 * (days - 1),
            "traces": {trace: {} for trace, _ in SCENARIO_B.values()},
            "grid": {
                "import_limit_kw": LINE_KW,
                "export_limit_kw": LINE_KW,
                "day_ahead_price": "day_ahead",
                "real_time_price": "intraday",
            },
            "devices": {
                "homes": {"type": "load", "power_kw": "demand"},
                "roofs": {"type": "pv", "power_kw": "solar"},
                "battery": battery,
                **cars,
            },
        }
    )


def briefing_of(site: Site) -> PlanningInputs:
    """One budget of a quarter of the slots, and of one trip a day, over the whole horizon."""
    slots, random = site.horizon(DAY), np.random.default_rng(0)
    hour = np.arange(len(slots)) * slots.hours % 24

    def bump(at: float, width: float) -> np.ndarray:
        return np.exp(-(((hour - at) / width) ** 2))

    def noise(share: float) -> np.ndarray:
        return 1 + share * random.uniform(-1, 1, len(slots))

    price = (0.11 + 0.05 * bump(8, 2) + 0.07 * bump(19, 2) - 0.02 * bump(13, 3)) * noise(0.03)
    traces = {
        "demand": (2.5 + 2 * bump(7.5, 1.5) + 4 * bump(19, 2.5)) * noise(0.15),
        "solar": 20 * np.sin(np.pi * (hour - 6) / 14).clip(min=0).round(9) * noise(0.1),
        "day_ahead": price,
        "intraday": price * noise(0.05),
    }
    conditions = site.conditions(slots, traces)
    figures = [
        (each, traces[t], share, len(slots) / 4, None) for each, (t, share) in SCENARIO_B.items()
    ]
    for name, store in site.devices_of(EnergyStore).items():
        if (used_kwh := store.service(conditions).availability.used_kwh).any():
            figures.append((Uncertain.EV_USE, used_kwh, CAR_SHARE, len(conditions.day_parts), name))
    sets = tuple(
        BudgetSet(subject, nominal, share * nominal, share * nominal, budget, car, daily=False)
        for subject, nominal, share, budget, car in figures
    )
    return PlanningInputs(conditions, sets=sets)


def by_gridwright(site: Site, inputs: PlanningInputs, second_solve: bool = False) -> float:
    found = plan_with_rules(site, inputs, site.initial_state(DAY), second_solve=second_solve)
    return found.worst_cost


def by_rsome(site: Site, inputs: PlanningInputs) -> float:
    """The paper's equations 1 to 13, with one rule for each store and no deviation that is zero."""
    import rsome
    from rsome import ro

    model, conditions = ro.Model(), inputs.conditions
    count, hours = len(conditions.slots), conditions.slots.hours
    sets = {each.name: each for each in inputs.sets}
    intraday = sets.pop(Uncertain.REAL_TIME_PRICE)
    duties = {
        n: store.service(conditions).availability
        for n, store in site.devices_of(EnergyStore).items()
    }

    # RSOME needs all its random variables before any expression in them.
    shares = {name: model.rvar(np.count_nonzero(each.rise)) for name, each in sets.items()}
    values, supports, seen = {}, {}, []
    for name, each in sets.items():
        slots, share = np.flatnonzero(each.rise), shares[name]
        values[name] = each.nominal + np.diag(each.rise)[:, slots] @ share
        supports[name] = [share <= 1, share >= -1, rsome.norm(share, 1) <= each.budget_slots]
        for index, slot in enumerate(slots.tolist()):
            known = slot + (each.subject is not Uncertain.PV)
            while each.device and known < count and duties[each.device].plugged[known] < 1:
                known += 1
            if known < count and each.subject is not Uncertain.DAY_AHEAD_PRICE:
                seen.append((known, share[index]))

    pv_kw, buy_kw, sell_kw, *charges_kw = rules = [model.ldr(count) for _ in range(3 + len(duties))]
    for rule in rules:
        for slot, share in seen:
            rule[slot].adapt(share)
    position_kw = model.dvar(count)
    grid_kw = position_kw + buy_kw - sell_kw
    limits = [buy_kw >= 0, sell_kw >= 0, grid_kw <= LINE_KW, grid_kw >= -LINE_KW]
    limits += [
        pv_kw >= 0,
        pv_kw <= values["pv"],
        pv_kw + grid_kw - sum(charges_kw) >= values["load"],
    ]
    for charge_kw, (name, availability) in zip(charges_kw, duties.items(), strict=True):
        rating, used_kwh = site.devices[name].rating, values.get(f"ev_use:{name}", np.zeros(count))
        energy_kwh = np.tri(count) @ (hours * charge_kw - used_kwh)
        limits += [energy_kwh >= 0, energy_kwh + used_kwh <= rating.capacity_kwh]
        limits += [charge_kw <= rating.charge_kw * availability.plugged]
        limits += [charge_kw >= -rating.discharge_kw * availability.plugged]

    day_ahead = sets[Uncertain.DAY_AHEAD_PRICE]
    dearest = np.maximum(intraday.nominal + intraday.rise, day_ahead.nominal)
    cheapest = np.minimum(intraday.nominal - intraday.fall, day_ahead.nominal)
    cost = values[day_ahead.name] @ position_kw + dearest @ buy_kw - cheapest @ sell_kw
    price_support = supports.pop(day_ahead.name)
    support = [limit for each in supports.values() for limit in each]
    model.minmax(hours * cost, support + price_support)
    model.st([limit.forall(support) for limit in limits])
    model.solve(display=False)
    return model.get()


def _measured(solve: Callable[..., float], days: int, *options: bool) -> tuple[float, float, float]:
    """The optimum, the CPU seconds and the peak MB of this process."""
    for loaded_on_first_use in ("highspy", "gridwright_solvers.optimize.counterpart.search"):
        import_module(loaded_on_first_use)
    site = community(days)
    inputs = briefing_of(site)
    seconds, worst = timed(lambda: solve(site, inputs, *options))
    return worst, seconds, peak_megabytes()


def run() -> Iterator[Ratio]:
    require_installed("rsome")
    jobs = {
        f"Gridwright, {96 * days} slots{', both solves' * second}": (by_gridwright, days, second)
        for second in (False, True)
        for days in (1, 2)
    }
    rounds = [[apart(_measured, *job) for job in jobs.values()] for _ in range(REPEATS)]
    results = dict(zip(jobs, np.median(rounds, axis=0).tolist(), strict=True))
    results["RSOME, 96 slots"] = apart(_measured, by_rsome, 1)
    print_heading("Run", "Worst cost", "CPU seconds", "Peak MB")
    for name, (worst, seconds, megabytes) in results.items():
        print_row(name, f"{worst:.6f}", f"{seconds:.2f}", f"{megabytes:,.0f}")
    optima = (results[f"{by}, 96 slots"][0] for by in ("RSOME", "Gridwright"))
    require_same("the worst cost", *optima, share=1e-5)
    for site in map(community, (1, 2)):
        plan = plan_with_rules(site, inputs := briefing_of(site), site.initial_state(DAY)).plan
        if findings := audit_plan(site, plan, inputs):
            raise WrongAnswer("\n".join(findings))
    one_day, two_days, both_one_day, both_two_days, rsome = (each[1] for each in results.values())
    yield Ratio("Decision rules: RSOME / Gridwright", rsome / one_day, at_least=20)
    yield Ratio("Decision rules: 192 slots / 96", two_days / one_day, at_most=5)
    yield Ratio("Decision rules: 192 slots / 96, both solves", both_two_days / both_one_day)
