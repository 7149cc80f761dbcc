"""Choices from records that are written out by hand."""

import datetime as dt

import pytest

from gridwright_solvers.operation.auto.choice import Ranking
from gridwright_solvers.operation.auto.record import CostComparison, DayRecord
from gridwright_solvers.uncertainty.settings import RiskSettings

JUNE = [dt.date(2025, 6, day) for day in range(1, 31)]


def record(*entries, first=0):
    days = (each if isinstance(each, DayRecord) else DayRecord(each) for each in entries)
    return dict(zip(JUNE[first:], days, strict=False))


def scales(worth=(), **keys):
    return CostComparison(dict.fromkeys(JUNE, worth), **keys)


def choose(least_lead=1.0, risks=None, **records):
    risks = RiskSettings(**risks or {})
    return Ranking(records, "forecast", scales(), risks, least_lead, "EUR").choose(list(records))


def test_the_cheapest_is_chosen_wherever_it_is_listed():
    assert choose(forecast=record(10, 10, 10), a=record(9, 9, 9), b=record(7, 7, 7)) == (
        "b",
        "Over 3 days, b cost 6 EUR less than the next best, a.",
    )


@pytest.mark.parametrize(("least_lead", "chosen"), [(0.36, "forecast"), (0.35, "lucky")])
def test_one_lucky_day_is_a_tie_unless_the_site_says_otherwise(least_lead, chosen):
    # It saves 8 - 2 - 2 - 1 = 3, and the error is the root of 64 + 4 + 4 + 1, or 8.54.
    records = {"forecast": record(10, 10, 10, 10), "lucky": record(2, 12, 12, 11)}
    assert scales().lead(records["lucky"], records["forecast"]) == pytest.approx((4, 3, 73**0.5))
    assert choose(least_lead, **records)[0] == chosen


def test_a_tie_says_so():
    assert choose(forecast=record(10, 10), a=record(2, 15))[1].startswith(
        "Over 2 days, forecast cost 3 EUR more than a, which may be chance"
    )
    assert choose(0, forecast=record(10, 10), a=record(10, 10 - 1e-9)) == (
        "forecast",
        "Over 2 days, forecast cost the same as a; ties go by the order of the list.",
    )


def test_candidates_are_compared_on_the_days_that_both_ran():
    # The late one has the lower total and the lower mean, only because it missed the dear days.
    assert choose(late=record(6, 6, first=2), forecast=record(50, 50, 5, 5))[0] == "forecast"


def test_emptying_a_store_is_no_saving():
    spender, keeper = record(DayRecord(0, gained_kwh=(-30,))), record(DayRecord(5, gained_kwh=(0,)))
    assert scales([0.2]).lead(keeper, spender).saving == pytest.approx(30 * 0.2 - 5)


def test_energy_carried_from_a_cheap_day_to_a_dear_one_is_a_saving():
    trader = record(DayRecord(1, gained_kwh=(10,)), DayRecord(0, gained_kwh=(-10,)))
    idler = record(DayRecord(0, gained_kwh=(0,)), DayRecord(3, gained_kwh=(0,)))
    assert CostComparison({JUNE[0]: [0.1], JUNE[1]: [0.3]}).lead(
        trader, idler
    ).saving == pytest.approx(2)


def test_a_peak_counts_alike_whenever_in_the_month_it_came():
    # Ten of June's thirty days bear a third of the charge, even for a peak from before them.
    early = record(*[DayRecord(0, peak_kw=50)] * 10, first=10)
    late = record(*[DayRecord(0, peak_kw=0)] * 9, DayRecord(0, peak_kw=20), first=10)
    lead = scales(demand_charge_per_kw=6).lead(late, early)
    assert lead == pytest.approx((10, (50 - 20) * 6 / 3, 60))


def test_a_peak_that_was_inherited_at_a_restart_does_not_erase_the_days_before_it():
    low = record(*[DayRecord(0, peak_kw=20)] * 10, *[DayRecord(0, peak_kw=50)] * 5)
    high = record(*[DayRecord(0, peak_kw=50)] * 15)
    lead = scales(demand_charge_per_kw=6, restarts=[JUNE[10]]).lead(low, high)
    assert lead.saving == pytest.approx(60)


def test_a_months_peak_is_one_event_however_often_the_candidates_restarted():
    low, high = (record(*[DayRecord(0, peak_kw=kw)] * 30) for kw in (20, 50))
    lead = scales(demand_charge_per_kw=6, restarts=JUNE[::5]).lead(low, high)
    assert (lead.saving, lead.error) == pytest.approx((180, 180))


def test_a_cheaper_candidate_that_left_more_unserved_than_forecast_is_not_chosen():
    chosen, reason = choose(cheap=record(DayRecord(1, unserved_kwh=2.5), 1), forecast=record(9, 9))
    assert chosen == "forecast"
    assert "cheap broke the site's risk: it left 2.5 kWh more unserved than forecast." in reason


@pytest.mark.parametrize(
    ("short", "risks", "chosen"),
    [
        ({"power_short": 0.04}, {}, "safe"),
        ({"power_short": 0.04}, {"risk": 0.03}, "forecast"),
        ({"heat_short": 0.04}, {}, "forecast"),
        ({"heat_short": 0.04}, {"heat_risk": 0.01}, "safe"),
    ],
)
def test_the_share_of_slots_that_fell_short_is_held_against_the_sites_risk(short, risks, chosen):
    forecast = record(DayRecord(1, unserved_kwh=5, **short), 1)
    assert choose(risks=risks, forecast=forecast, safe=record(9, 9))[0] == chosen


def test_if_none_kept_the_risk_the_cheapest_of_those_that_left_the_least_unserved_is_chosen():
    def failing(cost, unserved_kwh):
        return record(*[DayRecord(cost, unserved_kwh=unserved_kwh, power_short=0.5)] * 2)

    chosen, reason = choose(forecast=failing(1, 9), dear=failing(8, 4), fair=failing(5, 4))
    assert chosen == "fair"
    assert "No candidate kept the site's risk" in reason


def test_a_candidate_that_sat_out_an_outage_is_not_taken_for_the_only_safe_one():
    forecast = record(1, 1, DayRecord(1, unserved_kwh=90, power_short=0.5))
    assert choose(rested=record(9, 9), forecast=forecast)[0] == "forecast"


def test_without_a_record_the_first_is_chosen_and_with_one_it_comes_before_those_that_have_none():
    assert choose(a={}, forecast={})[0] == "a"
    assert choose(a={}, forecast=record(1))[0] == "forecast"
