"""Problem Three written apart from the solver: random cases, the objective, and a MILP."""

import math

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from gridwright_solvers.methods.lyapunov.algorithm import SlotData, SlotStore

BIG_KW = 2000.0
TANGENTS = 120


def random_store(rng, sloped=False, negative=False):
    """Powers are whole tens half of the time, so that breakpoints coincide."""
    least, most = -kilowatts(rng, 60), kilowatts(rng, 60)
    if not negative and rng.random() < 0.25:
        least, most = sorted(rng.choice([-1, -1, 1]) * kilowatts(rng, 40) for _ in range(2))
    return SlotStore(
        price_per_kwh=rng.uniform(-0.3, -0.2) if negative else rng.uniform(-0.3, 0.4),
        least_kw=float(least),
        most_kw=float(most),
        charge_efficiency=float(rng.choice([1, 0.9, 0.6])),
        discharge_efficiency=float(rng.choice([1, 0.9, 0.6])),
        wear_per_kwh=float(rng.choice([0, 0, 0.02])),
        price_slope=float(rng.choice([0, 0.0005, 0.005, 0.02])) if sloped else 0.0,
    )


def random_slot(rng):
    buy = float(rng.choice([0, rng.uniform(-0.3, 0.4)], p=[0.1, 0.9]))
    return SlotData(
        hours=float(rng.choice([1 / 6, 1])),
        net_demand_kw=kilowatts(rng, 160) - 60,
        buy_price=buy,
        sell_price=buy - float(rng.choice([0, 0.03, 0.2])),
        position_kw=kilowatts(rng, 120) - 40,
        curtailable_kw=kilowatts(rng, 80),
        import_fee=float(rng.choice([0, 0.05, -0.02])),
        export_fee=float(rng.choice([0, 0.02, -0.15])),
        import_limit_kw=float(rng.choice([0, kilowatts(rng, 100), math.inf], p=[0.1, 0.4, 0.5])),
        export_limit_kw=float(rng.choice([0, kilowatts(rng, 60), math.inf])),
        peak_kw=float(rng.choice([kilowatts(rng, 80), math.inf])),
        peak_price=float(rng.choice([0, 0.1, 5])),
        outage_probability=float(rng.choice([0, 0.001, 0.3, 0.9, 1])),
        shedding_cost=float(rng.choice([0.3, 2])),
        backup_kw=kilowatts(rng, 50),
    )


def kilowatts(rng, most):
    value = rng.uniform(0, most)
    return round(value, -1) if rng.random() < 0.5 else value


def resting_kw(stores):
    return sum(np.clip(0, store.least_kw, store.most_kw) for store in stores)


def highest_import_kw(stores, slot):
    return min(slot.import_limit_kw, max(slot.peak_kw, slot.net_demand_kw - resting_kw(stores)))


def breach_kw(stores, slot, powers_kw, curtailed_kw):
    metered = slot.net_demand_kw + curtailed_kw - sum(powers_kw)
    return plus(metered - highest_import_kw(stores, slot)) + plus(-metered - slot.export_limit_kw)


def objective(stores, slot, powers_kw, curtailed_kw):
    """Money an hour. The decision may hold arrays."""
    metered = slot.net_demand_kw + curtailed_kw - sum(powers_kw)
    bill = (
        plus(metered - slot.position_kw) * slot.buy_price
        - plus(slot.position_kw - metered) * slot.sell_price
        + plus(metered) * slot.import_fee
        + plus(-metered) * slot.export_fee
        + plus(metered - slot.peak_kw) * slot.peak_price
    )
    supply = np.maximum(sum(powers_kw), resting_kw(stores))
    shed = plus(slot.net_demand_kw - slot.backup_kw - supply) * slot.shedding_cost
    cost = (1 - slot.outage_probability) * bill + slot.outage_probability * shed
    for store, power in zip(stores, powers_kw, strict=True):
        stored = plus(-power) * store.charge_efficiency - plus(power) / store.discharge_efficiency
        cost = cost + plus(power) * store.wear_per_kwh - stored * store.price_per_kwh
        cost = cost + store.price_slope * slot.hours * stored**2 / 2
    return cost


def plus(value):
    return np.maximum(value, 0)


class Model:
    """Expressions are vectors of coefficients, whose first entry is the constant."""

    def __init__(self, size=80):
        self.columns = iter(np.eye(size))
        self.one = next(self.columns)
        self.low, self.high, self.integer = self.one.copy(), self.one.copy(), np.zeros(size)
        self.at_most_zero = []

    def variable(self, high=BIG_KW, integer=False):
        column = next(self.columns)
        self.high += high * column
        self.integer += integer * column
        return column

    def parts(self, most_up=BIG_KW, most_down=BIG_KW):
        """Two variables of which only one may be positive."""
        up, down, way = self.variable(), self.variable(), self.variable(1, integer=True)
        self.at_most_zero += [up - most_up * way, down - most_down * (self.one - way)]
        return up, down

    def above(self, *expressions):
        top = self.variable(1e6)
        self.at_most_zero += [expression - top for expression in expressions]
        return top

    def equal(self, one, other):
        self.at_most_zero += [one - other, other - one]

    def minimum(self, cost):
        result = milp(
            cost,
            constraints=LinearConstraint(np.array(self.at_most_zero), ub=0),
            integrality=self.integer,
            bounds=Bounds(self.low, self.high),
            options={"mip_rel_gap": 0},
        )
        assert result.success, result.message
        return result.fun


def milp_optimum(stores, slot):
    """The least breach of the limits, and the least cost with it. Slopes enter by tangents."""
    model = Model()
    one, cost, total = model.one, 0 * model.one, 0 * model.one
    for store in stores:
        out, into = model.parts(max(store.most_kw, 0), max(-store.least_kw, 0))
        power = out - into
        model.at_most_zero += [power - store.most_kw * one, store.least_kw * one - power]
        stored = into * store.charge_efficiency - out / store.discharge_efficiency
        total += power
        cost += out * store.wear_per_kwh - stored * store.price_per_kwh
        if store.price_slope:
            points = np.linspace(-100, 60, TANGENTS)
            square = model.above(*(2 * point * stored - point**2 * one for point in points))
            cost += store.price_slope * slot.hours * square / 2

    metered = slot.net_demand_kw * one + model.variable(slot.curtailable_kw) - total
    imported, exported = model.parts()
    model.equal(metered, imported - exported)
    short, spare = model.variable(), model.variable()
    model.equal(metered - slot.position_kw * one, short - spare)
    over_peak = model.above(metered - min(slot.peak_kw, BIG_KW) * one)
    bill = short * slot.buy_price - spare * slot.sell_price + over_peak * slot.peak_price
    bill += imported * slot.import_fee + exported * slot.export_fee

    rest = resting_kw(stores)
    more, less = model.parts()
    model.equal(total - rest * one, more - less)
    shed = model.above((slot.net_demand_kw - slot.backup_kw - rest) * one - more)
    probability = slot.outage_probability
    cost += (1 - probability) * bill + probability * slot.shedding_cost * shed

    breach = model.above(
        metered - min(highest_import_kw(stores, slot), BIG_KW) * one,
        -metered - min(slot.export_limit_kw, BIG_KW) * one,
    )
    least_breach = model.minimum(breach)
    model.at_most_zero.append(breach - (least_breach + 1e-6) * one)
    return least_breach, model.minimum(cost)
