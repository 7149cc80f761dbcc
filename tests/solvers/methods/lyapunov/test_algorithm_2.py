"""The paper's Algorithm 2, in its own symbols, beside the exact minimum. A slot is one hour."""

from typing import NamedTuple

import numpy as np
import pytest

from gridwright_solvers.methods.lyapunov.algorithm import SlotData, SlotStore, solve_slot

ETA, C_MAX, D_MAX, C_PS, V = 0.9, 666, 666, 0.3, 5000


class Case(NamedTuple):
    x: float
    price: float
    p: float
    net: float
    e_dh: float
    e_dg: float

    def g(self, c, d):
        bought = max(self.net + c - d - self.e_dh, 0)
        risk = self.p * C_PS * max(self.net - d - self.e_dg, 0)
        return self.x * (ETA * c - d) + V * ((1 - self.p) * self.price * bought + risk)

    def algorithm_2(self):
        d_max_t = max(min(self.net - self.e_dh, D_MAX), 0)
        condition_1 = self.x < -V * (1 - self.p) * self.price - V * self.p * C_PS
        condition_3 = self.x < -V * (1 - self.p) * self.price / ETA
        if condition_1 and condition_3:
            return C_MAX, 0
        if condition_3:
            return min((0, d_max_t), (C_MAX, 0), key=lambda action: self.g(*action))
        return (0, 0) if condition_1 else (0, d_max_t)

    def exact(self):
        slot = SlotData(1, self.net, self.price, 0, self.e_dh)._replace(
            outage_probability=self.p, shedding_cost=C_PS, backup_kw=self.e_dg
        )
        (power,), _ = solve_slot([SlotStore(-self.x / V, -C_MAX, D_MAX, ETA)], slot)
        return max(-power, 0), max(power, 0)


def cases(e_dh, e_dg):
    rng = np.random.default_rng(4)
    return [
        Case(
            x=-V * rng.uniform(0, 0.4),
            price=rng.uniform(0.067, 0.124),
            p=float(rng.choice([0.001, 0.9])),
            net=rng.uniform(4660, 5330),
            e_dh=rng.uniform(*e_dh),
            e_dg=rng.uniform(*e_dg),
        )
        for _ in range(2000)
    ]


def test_they_agree_when_neither_kink_is_within_the_batterys_reach():
    far = cases(e_dh=(0, 3900), e_dg=(0, 3900))
    assert {case.algorithm_2() for case in far} == {(C_MAX, 0), (0, 0), (0, D_MAX)}
    for case in far:
        assert case.exact() == pytest.approx(case.algorithm_2())


@pytest.mark.parametrize(
    ("e_dh", "e_dg"), [((0, 3900), (4400, 5400)), ((4400, 5400), (0, 3900))], ids=["risk", "bid"]
)
def test_the_exact_minimum_is_never_worse_and_often_better_near_a_kink(e_dh, e_dg):
    leads = [case.g(*case.algorithm_2()) - case.g(*case.exact()) for case in cases(e_dh, e_dg)]
    assert min(leads) > -1e-6
    assert np.mean(np.array(leads) > 1) > 0.05


def test_algorithm_2_discharges_past_the_deficit_that_it_has_already_covered():
    case = Case(x=-V * 0.02, price=0.1, p=0.9, net=5000, e_dh=0, e_dg=4800)
    assert case.algorithm_2() == (0, D_MAX)
    assert case.exact() == pytest.approx((0, 200))
