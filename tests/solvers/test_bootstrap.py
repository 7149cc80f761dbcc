import datetime as dt

import numpy as np
import pytest
from scipy import signal, stats

from gridwright_solvers.bootstrap import LEAST_DAYS, Bootstrap, gathered_by_month


def days(count, first=dt.date(2025, 1, 1)):
    return [first + dt.timedelta(offset) for offset in range(count)]


def coverage(bootstrap, samples, truth):
    intervals = np.array([bootstrap.total(each).interval for each in samples])
    return np.mean((intervals[:, 0] <= truth) & (truth <= intervals[:, 1]))


@pytest.mark.parametrize("count", [LEAST_DAYS, 60, 365])
def test_intervals_cover_the_true_total_of_autocorrelated_days(count):
    # Intervals that took these days as independent would hold it three times in four.
    noise = np.random.default_rng(1).normal(size=(400, count + 50))
    samples = 3 + signal.lfilter([1], [1, -0.5], noise)[:, 50:]
    assert 0.89 <= coverage(Bootstrap(days(count)), samples, 3 * count) <= 0.98


def test_intervals_hold_the_true_total_of_a_monthly_charge():
    year, random = days(365), np.random.default_rng(2)
    samples = random.normal(size=(400, 365))
    samples[:, [day.day == 1 for day in year]] += random.normal(100, 40, size=(400, 12))
    assert 0.91 <= coverage(Bootstrap(year, monthly=True), samples, 1200) <= 0.98


def test_on_independent_days_the_interval_is_near_students():
    daily = np.random.default_rng(3).normal(5, 2, size=900)
    low, high = Bootstrap(days(900)).total(daily).interval
    student = stats.ttest_1samp(daily, 0).confidence_interval()
    assert high - low == pytest.approx(900 * (student.high - student.low), rel=0.25)
    assert Bootstrap(days(900)).total(daily).interval == (low, high)


def test_a_share_that_is_the_same_each_day_is_certain_however_the_days_vary():
    whole = np.random.default_rng(4).uniform(1, 100, size=30)
    share = Bootstrap(days(30)).share(whole / 4, whole)
    assert (share.value, *share.interval) == pytest.approx([0.25] * 3)


def test_too_few_days_or_a_denominator_that_may_be_zero_give_no_interval():
    assert Bootstrap(days(LEAST_DAYS - 1)).total(np.ones(LEAST_DAYS - 1)).interval is None
    whole = np.repeat([10.0, -9.0], 15)
    share = Bootstrap(days(30)).share(np.ones(30), whole)
    assert (share.value, share.interval) == (2, None)


def test_a_charge_is_gathered_on_the_first_of_each_months_days():
    charge = np.array([0, 5, 1, 0, 2.0])
    assert gathered_by_month(days(5, dt.date(2024, 12, 30)), charge).tolist() == [5, 0, 3, 0, 0]
