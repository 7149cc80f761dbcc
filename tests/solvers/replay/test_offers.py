"""The merit order for two carriers, against a linear program."""

import numpy as np
import pytest
from scipy.optimize import linprog

from gridwright_solvers.replay.offers import Offer, clear


@pytest.mark.parametrize("seed", range(10))
def test_the_offers_taken_are_the_cheapest_that_balance(seed):
    random = np.random.default_rng(seed)
    for _ in range(20):
        ratios = random.choice([0, 1, -1, 2.5, -0.3], (2, 12))
        widths, prices = random.uniform(0, 10, 12), random.normal(0, 1, 12).round(1)
        wanted = ratios @ (widths * random.uniform(0, 1, 12))
        offers = [Offer("", *each) for each in zip(widths, prices, *ratios, strict=True)]
        taken = np.array(clear(offers, *wanted))
        best = linprog(prices, A_eq=ratios, b_eq=wanted, bounds=[(0, width) for width in widths])
        assert ratios @ taken == pytest.approx(wanted)
        assert prices @ taken == pytest.approx(best.fun)
        assert taken == pytest.approx(taken.clip(0, widths))
