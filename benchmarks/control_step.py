"""One control step of method `lyapunov` in closed form, against the same slot solved by HiGHS.

The slots are generated from a seed; the argument is their number. Every way goes from the stores'
energy to their powers, and must reach the same cost. HiGHS is called through highspy with no
modelling layer, in three ways:

    default  a model passed for each slot, with HiGHS's default settings
    built    the same, with a slow heuristic off, and presolve on or off, whichever is faster
    kept     tuned alike, with one model whose costs and bounds change

Problem Three is a MILP: charge excludes discharge, and only discharge lowers the risk. The last
cases have no risk and no negative price, so an LP is exact and the kept model starts from its last
basis. That is the best case for HiGHS.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import highspy
import numpy as np

from benchmarks.results import Ratio, WrongAnswer, print_heading, print_row, require_same
from benchmarks.timing import in_turns
from gridwright_solvers.arrays import Floats
from gridwright_solvers.methods.lyapunov.algorithm import (
    Decision,
    PriceBounds,
    SlotData,
    SlotStore,
    StorageSpec,
    centred_queue,
    solve_slot,
    spanning_v,
)

ROUNDS = 7
LEAST_SECONDS = 0.1
HOURS = 0.25
BOUNDS = PriceBounds(0.02, 0.25)
STORAGE = StorageSpec(20, 200, 80, 80, 0.95, 0.95, 0.01)
QUEUE = centred_queue(STORAGE, BOUNDS, spanning_v(STORAGE, BOUNDS))

Options = dict[str, str | bool]
Step = tuple[list[float], SlotData]
Solver = Callable[[Sequence[SlotStore], SlotData], Decision]


class Case(NamedTuple):
    stores: int
    integer: bool


CASES = (Case(1, True), Case(3, True), Case(10, True), Case(1, False), Case(10, False))


def steps_of(case: Case, count: int) -> list[Step]:
    """Each slot with the energy of its stores. The grid's limits can always be met."""
    rng = np.random.default_rng(case.stores)
    steps = []
    for _ in range(count):
        price = rng.uniform(-0.05 if case.integer else 0.02, 0.3)
        slot = SlotData(
            hours=HOURS,
            net_demand_kw=rng.uniform(-100, 300),
            buy_price=price + 0.02,
            sell_price=price - 0.02,
            position_kw=rng.uniform(0, 200),
            curtailable_kw=rng.uniform(50, 150),
            import_fee=0.03,
            export_fee=0.005,
            import_limit_kw=350.0,
            export_limit_kw=60.0,
            peak_kw=250.0,
            peak_price=0.5,
            outage_probability=float(rng.choice([0.001, 0.2])) if case.integer else 0.0,
            shedding_cost=2.0,
            backup_kw=50.0,
        )
        steps.append((rng.uniform(20, 200, case.stores).tolist(), slot))
    return steps


class Model:
    """Problem Three with a fixed matrix, so that a slot changes only costs and bounds.

    The columns are each store's discharge, each store's charge, then those of `NAMES`, then the
    binaries: one a store, and with several stores one for the sign of their total.
    """

    NAMES = ("curtailed", "short", "spare", "imported", "exported", "over_peak", "shed", "supply")

    def __init__(self, case: Case, options: Options) -> None:
        self.count = count = case.stores
        binaries = (count + (count > 1)) * case.integer
        columns = np.eye(2 * count + len(self.NAMES) + binaries)
        out, into, named, ways = np.split(columns, np.cumsum([count, count, len(self.NAMES)]))
        curtailed, short, spare, imported, exported, over_peak, shed, supply = named
        total, metered = (out - into).sum(axis=0), imported - exported
        rows = [metered + total - curtailed, metered - short + spare, metered - over_peak]
        self.limits: list[float] = []
        if case.integer:
            rows.append(shed + supply)
            most_kw = STORAGE.discharge_kw
            rows += [*(out - most_kw * ways[:count]), *(into + most_kw * ways[:count])]
            self.limits += [0.0] * count + [most_kw] * count
            if count == 1:
                rows.append(supply - out[0])
                self.limits.append(0.0)
            else:
                most_kw *= count
                rows += [supply - most_kw * ways[-1], supply - total + most_kw * ways[-1]]
                self.limits += [0.0, most_kw]
        matrix = np.array(rows)
        row_of, column_of = np.nonzero(matrix)
        self.starts = np.searchsorted(row_of, np.arange(len(rows))).astype(np.int32)
        self.indices, self.values = column_of.astype(np.int32), matrix[row_of, column_of]
        self.integrality = np.array([0] * (len(columns) - binaries) + [1] * binaries, np.int32)
        self.every_column = np.arange(len(columns), dtype=np.int32)
        self.zeros = np.zeros(len(columns))
        self.binaries = binaries
        self.loaded = False
        self.highs = highspy.Highs()  # type: ignore[no-untyped-call]
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("threads", 1)
        self.highs.setOptionValue("mip_rel_gap", 0.0)
        for option, value in options.items():
            self.highs.setOptionValue(option, value)

    def column_data(self, stores: Sequence[SlotStore], slot: SlotData) -> tuple[Floats, Floats]:
        """The costs and the upper bounds."""
        prices = (0, slot.buy_price, -slot.sell_price, slot.import_fee, slot.export_fee)
        costs = [s.price_per_kwh / s.discharge_efficiency + s.wear_per_kwh for s in stores]
        costs += [-s.price_per_kwh * s.charge_efficiency for s in stores]
        costs += [(1 - slot.outage_probability) * price for price in (*prices, slot.peak_price)]
        costs += [slot.outage_probability * slot.shedding_cost, 0] + [0] * self.binaries
        top_kw = min(slot.import_limit_kw, max(slot.peak_kw, slot.net_demand_kw))
        highs = [s.most_kw for s in stores] + [-s.least_kw for s in stores]
        highs += [slot.curtailable_kw, np.inf, np.inf, top_kw, slot.export_limit_kw]
        highs += [np.inf] * 3 + [1] * self.binaries
        return np.array(costs), np.array(highs)

    def row_bounds(self, slot: SlotData) -> list[tuple[float, float]]:
        """Of the rows that change from slot to slot."""
        bounds = [(slot.net_demand_kw,) * 2, (slot.position_kw,) * 2, (-np.inf, slot.peak_kw)]
        return [*bounds, (slot.net_demand_kw - slot.backup_kw, np.inf)] if self.binaries else bounds

    def built(self, stores: Sequence[SlotStore], slot: SlotData) -> Decision:
        costs, highs = self.column_data(stores, slot)
        bounds = self.row_bounds(slot) + [(-np.inf, limit) for limit in self.limits]
        row_lows, row_highs = np.array(bounds).T.copy()
        self.highs.passModel(
            *(len(costs), len(bounds), len(self.values)),
            *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(costs, self.zeros, highs, row_lows, row_highs),
            self.starts,
            self.indices,
            self.values,
            self.integrality,
        )
        self.loaded = True
        return self.solved()

    def kept(self, stores: Sequence[SlotStore], slot: SlotData) -> Decision:
        if not self.loaded:
            return self.built(stores, slot)
        costs, highs = self.column_data(stores, slot)
        self.highs.changeColsCost(len(costs), self.every_column, costs)
        self.highs.changeColsBounds(len(costs), self.every_column, self.zeros, highs)
        for row, bounds in enumerate(self.row_bounds(slot)):
            self.highs.changeRowBounds(row, *bounds)
        return self.solved()

    def solved(self) -> Decision:
        self.highs.run()
        if self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise WrongAnswer(f"HiGHS ended with {self.highs.getModelStatus()}")
        values, count = self.highs.getSolution().col_value, self.count
        return Decision([values[at] - values[count + at] for at in range(count)], values[2 * count])


def cost_of(step: Step, decision: Decision) -> float:
    """Money an hour, or infinity outside the grid's limits."""
    (stored_kwh, slot), (powers_kw, curtailed_kw) = step, decision
    metered = slot.net_demand_kw + curtailed_kw - sum(powers_kw)
    top_kw = min(slot.import_limit_kw, max(slot.peak_kw, slot.net_demand_kw))
    if not -slot.export_limit_kw - 1e-4 <= metered <= top_kw + 1e-4:
        return np.inf
    short = metered - slot.position_kw
    bill = max(short * slot.buy_price, short * slot.sell_price)
    bill += max(metered * slot.import_fee, -metered * slot.export_fee)
    bill += max(metered - slot.peak_kw, 0) * slot.peak_price
    shed = max(slot.net_demand_kw - slot.backup_kw - max(sum(powers_kw), 0), 0) * slot.shedding_cost
    drift = sum(
        QUEUE.store(kwh, HOURS).cost_per_hour(power_kw, HOURS)
        for kwh, power_kw in zip(stored_kwh, powers_kw, strict=True)
    )
    return drift + (1 - slot.outage_probability) * bill + slot.outage_probability * shed


def decide(solver: Solver, steps: Sequence[Step]) -> list[Decision]:
    return [solver([QUEUE.store(kwh, HOURS) for kwh in held], slot) for held, slot in steps]


def measure(case: Case, count: int) -> tuple[dict[str, float], float]:
    """Each way's best microseconds a step, and the largest gap in cost to the closed form."""
    steps = steps_of(case, count)
    ways: list[tuple[str, Solver]] = [("closed", solve_slot)]
    ways.append(("default", Model(case, {}).built))
    for presolve in ("off", "on"):
        # On a model this small the heuristic takes longer than the whole search.
        tuned: Options = {"presolve": presolve, "mip_heuristic_run_feasibility_jump": False}
        ways += [("built", Model(case, tuned).built), ("kept", Model(case, tuned).kept)]
    times: dict[str, float] = {}
    runs = in_turns([partial(decide, solver, steps) for _, solver in ways], ROUNDS, LEAST_SECONDS)
    for (name, _), (seconds, _) in zip(ways, runs, strict=True):
        times[name] = min(1e6 * seconds / count, times.get(name, np.inf))
    costs = np.array([list(map(cost_of, steps, decisions)) for _, decisions in runs])
    return times, float(np.abs(costs - costs[0]).max())


def run(count: str = "200") -> Iterator[Ratio]:
    print("\nMicroseconds a step, and in brackets as a multiple of the closed form's.")
    print_heading(
        "Stores", "Model", "Closed form", "Default", "Built", "Kept", "Largest gap in cost"
    )
    for case in CASES:
        times, gap = measure(case, int(count))
        require_same(str(case), gap, 0, within=1e-3)
        closed, kind = times.pop("closed"), "MILP" if case.integer else "LP"
        cells = (f"{taken:,.0f} ({taken / closed:,.0f})" for taken in times.values())
        print_row(case.stores, kind, f"{closed:.1f}", *cells, f"{gap:.0e}")
        what = f"Control step, {kind}, stores {case.stores}"
        if case.integer:
            yield Ratio(
                f"{what}: default HiGHS / closed form", times["default"] / closed, at_least=100
            )
        yield Ratio(f"{what}: tuned HiGHS / closed form", min(times.values()) / closed)
