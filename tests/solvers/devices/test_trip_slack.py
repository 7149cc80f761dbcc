"""In a replay, cars' times and use vary within their slack. Nothing sees that before it happens."""

import datetime as dt
import itertools

import numpy as np
import pytest
from pydantic import ValidationError

from gridwright_solvers.devices.device import IDLE
from gridwright_solvers.devices.journey import Journey
from gridwright_solvers.site.state import DeviceState
from tests.sites import (
    DAY,
    ONE_DAY,
    ONE_DAY_ONLY,
    car,
    day_of,
    load,
    planned,
    replayed_days,
    site_of,
    trip,
)

PRICED = {"day_ahead_price": "price", "export_limit_kw": 50}
FALLING = 0.1 * np.arange(24, 0, -1)
COMMUTE = trip("07:00", "16:00", 12, slack_minutes=120, slack_kwh=4)
LATE = trip("23:50", "05:00", 12, slack_minutes=60)
EARLY = trip("00:10", "05:00", 12, slack_minutes=60)


@pytest.fixture
def draw(monkeypatch):
    """Puts each figure at a chosen share of its leeway."""

    def fix(leave=0.5, back=0.5, use=0.5):
        def drawn(self, seed):
            return self._replace(
                leave=self.leave.at(leave),
                back=self.back.at(back),
                energy_kwh=self.energy_kwh.at(use),
            )

        monkeypatch.setattr(Journey, "drawn", drawn)

    return fix


def duty_of(site, slots, name="car"):
    return site.devices[name].service(site.conditions(slots, {}, actual=True)).availability


def test_times_and_use_fall_evenly_within_the_slack():
    site = site_of({"car": car(COMMUTE)})
    availability = duty_of(site, site.calendar.slots(DAY, DAY + 399 * ONE_DAY))
    plugged, used_kwh = (
        availability.plugged.reshape(-1, 24),
        availability.used_kwh.reshape(-1, 24).sum(axis=1),
    )
    leave, back = plugged[:, :12].sum(axis=1), 24 - plugged[:, 12:].sum(axis=1)
    for values, low, high in [(leave, 5, 9), (back, 14, 18), (used_kwh, 8, 16)]:
        assert low <= values.min() <= values.max() <= high
        quartiles = np.quantile((values - low) / (high - low), [0, 0.25, 0.5, 0.75, 1])
        assert quartiles == pytest.approx([0, 0.25, 0.5, 0.75, 1], abs=0.07)
    assert np.abs(np.corrcoef([leave, back, used_kwh]) - np.eye(3)).max() < 0.15


def test_the_draw_depends_on_the_seed_and_the_car_and_not_on_the_other_devices():
    both = site_of({"other": car(COMMUTE), "car": car(COMMUTE)})
    slots = both.calendar.slots(DAY)
    used_kwh = duty_of(both, slots).used_kwh.sum()
    assert duty_of(site_of({"car": car(COMMUTE)}), slots).used_kwh.sum() == used_kwh
    assert duty_of(both, slots, "other").used_kwh.sum() != used_kwh
    assert duty_of(site_of({"car": car(COMMUTE)}, trip_seed=1), slots).used_kwh.sum() != used_kwh


def test_every_horizon_and_part_of_a_day_meets_the_same_draw():
    trips = trip("23:30", "06:00", 9, slack_minutes=700), COMMUTE
    site = site_of({"car": car(*trips)}, timezone="Europe/Berlin")
    slots = site.calendar.slots(dt.date(2026, 3, 25), dt.date(2026, 4, 2))
    whole = duty_of(site, slots)
    for first in range(0, len(slots) - 9, 7):
        part = slice(first, first + 9)
        for name, values in vars(duty_of(site, slots.part(part))).items():
            assert values == pytest.approx(getattr(whole, name)[part], nan_ok=True)


def test_trips_keep_their_order_and_their_length_under_any_slack():
    trips = [
        trip("08:00", "08:20", 1, slack_minutes=90),
        trip("08:30", "09:00", 1, slack_minutes=30),
        trip("09:00", "09:10", 1),
    ]
    site = site_of({"car": car(*trips)})
    journeys = site.devices["car"].journeys(site.calendar.slots(DAY, DAY + 99 * ONE_DAY), "UTC")
    drawn = [journey.drawn([0]) for journey in journeys]
    assert all(each.leave.value < each.back.value for each in drawn)
    assert all(a.back.value <= b.leave.value for a, b in itertools.pairwise(drawn))
    assert len({each.leave.value % 86400 for each in drawn}) > 200


def test_a_trip_cannot_bring_energy_home():
    with pytest.raises(ValidationError, match="must be at most energy_kwh, which is 3"):
        site_of({"car": car(trip("07:00", "09:00", 3, slack_kwh=4))})


def test_a_plan_has_the_car_ready_for_the_earliest_leave_and_the_largest_use():
    plan = planned({"car": car(COMMUTE)}, PRICED, price=FALLING)
    assert -plan.schedule.flow_kw("car") == pytest.approx(day_of(0, 0, 0, 6, 10))
    assert plan.schedule.rows["car"].energy_kwh[6:8] == pytest.approx([16, 4])


def test_slack_that_the_car_cannot_hold_is_no_shortfall():
    plan = planned({"car": car(COMMUTE, capacity_kwh=13)}, PRICED, price=FALLING)
    assert (plan.status, plan.schedule.rows["car"].energy_kwh[6]) == ("optimal", pytest.approx(13))


def test_a_tight_connection_brings_the_largest_use_of_two_trips(draw):
    # The load leaves 3 kW, and nothing between the trips, so the slack cannot be left for later.
    draw(use=1)
    trips = trip("08:00", "09:00", 6, slack_kwh=4), trip("12:00", "13:00", 6, slack_kwh=4)
    devices, grid = {"load": load("demand"), "car": car(*trips)}, PRICED | {"import_limit_kw": 10}
    demand = day_of(*[7] * 8, rest=10)
    (day,) = replayed_days(devices, grid, days=1, price=FALLING, demand=demand)
    assert day.settlement.unserved_kwh == pytest.approx(0)


@pytest.mark.parametrize(("leave", "back"), [(0, 0), (0, 1), (0.99, 0), (0.6, 0.3)])
@pytest.mark.parametrize("usual", [COMMUTE | {"slack_kwh": 0}, LATE, EARLY])
def test_a_car_that_is_early_or_late_trades_its_planned_energy_at_no_worse_prices(
    draw, usual, leave, back
):
    draw(leave, back)
    devices = {"car": car(usual, discharge_kw=10, initial_kwh=30, wear_per_kwh=0.3)}
    for day in replayed_days(devices, PRICED, top=ONE_DAY_ONLY, days=3, price=np.tile(FALLING, 3)):
        planned_kwh = day.plan.schedule.flow_kw("car").sum()
        assert day.dispatch.flow_kw("car").sum() == pytest.approx(planned_kwh, abs=1e-6)
        assert day.settlement.cost <= day.plan.cost + 1e-6


def test_hindsight_uses_the_time_and_the_energy_that_the_draw_leaves(draw):
    draw(leave=0.75, use=0.25)
    (day,) = replayed_days({"car": car(COMMUTE)}, PRICED, "hindsight", days=1, price=FALLING)
    assert -day.dispatch.flow_kw("car") == pytest.approx(day_of(*[0] * 7, 10))
    assert (day.plan.cost, day.settlement.cost) == pytest.approx((17, 17))


def test_a_controller_sees_nothing_of_a_trip_before_it_leaves(draw):
    def seen(**shares):
        draw(**shares)
        site = site_of({"car": car(COMMUTE, discharge_kw=10)})
        actual = site.conditions(site.calendar.slots(DAY), {}, actual=True)
        return [site.devices["car"].reach(actual, slot, DeviceState(5), IDLE) for slot in range(9)]

    sooner, later = seen(leave=0.8, back=0, use=0), seen(leave=0.9, back=1, use=1)
    assert sooner[:8] == later[:8]
    # As it leaves, only its time at the plug shows. It wants 16 kWh by 05:00, and from then on.
    assert sooner[8][2:] == later[8][2:]
    assert [reach.safe_kw for reach in later] == pytest.approx([5, 5, 5, -1, *[-11] * 5])


@pytest.mark.parametrize("method", ["greedy", "forecast"])
@pytest.mark.parametrize(
    ("usual", "one", "other"),
    [
        (COMMUTE, {"back": 0, "use": 0}, {"back": 1, "use": 1}),
        (COMMUTE | {"leave": "10:00"}, {"leave": 0.8, "use": 0}, {"leave": 0.99, "use": 1}),
        (LATE, {"leave": 0}, {"leave": 0.99}),
    ],
)
def test_no_draw_after_the_gate_changes_the_next_start(draw, method, usual, one, other):
    def start_kwh(shares):
        draw(**shares)
        # With nothing to charge from, the start shows every kWh that was booked.
        driven = car(usual | {"days": "mon"}, charge_kw=0, initial_kwh=50, final_kwh=0)
        return replayed_days({"car": driven}, {}, method)[1].plan.start.devices["car"].energy_kwh

    assert start_kwh(one) == start_kwh(other) == pytest.approx(50 - 12)


@pytest.mark.parametrize(
    ("usual", "gate", "start_kwh"),
    [
        (trip("06:00", "08:00", 12, slack_kwh=4, days="mon"), "11:00", 50 - 16),
        # It leaves before the gate, but it is the next day's plan that books it.
        (EARLY | {"slack_minutes": 180, "days": "tue"}, "23:00", 50),
    ],
)
def test_a_trip_before_the_gate_is_booked_once(draw, usual, gate, start_kwh):
    draw(leave=0, use=1)
    devices = {"car": car(usual, charge_kw=0, initial_kwh=50, final_kwh=0)}
    second = replayed_days(devices, {}, top={"gate": gate})[1]
    assert second.plan.start.devices["car"].energy_kwh == pytest.approx(start_kwh)


@pytest.mark.parametrize("seed", range(4))
def test_every_method_meets_the_same_trips_and_none_goes_short(seed):
    short = trip("17:10", "17:40", 5, slack_minutes=45, slack_kwh=2)
    trips = COMMUTE | {"back": "13:00"}, short, LATE | {"back": "02:00", "slack_kwh": 3}
    devices = {"car": car(*trips, discharge_kw=10, min_kwh=5, initial_kwh=20, loss_per_hour=0.01)}
    price, top = np.random.default_rng(seed).uniform(0.1, 1, 96), {"trip_seed": seed}
    used_kwh = []
    for method in ("passive", "forecast", "hindsight"):
        days = replayed_days(devices, PRICED, method, top, days=4, price=price)
        assert [day.settlement.unserved_kwh for day in days] == pytest.approx([0] * 4, abs=1e-5)
        rows = [day.dispatch.rows["car"] for day in days]
        energy_kwh = np.concatenate([row.energy_kwh for row in rows])
        flow_kw = np.concatenate([row.power_kw for row in rows])
        used_kwh.append(0.99 * energy_kwh[:-1] - flow_kw[1:] - energy_kwh[1:])
    assert used_kwh[0].sum() > 80
    assert np.ptp(used_kwh, axis=0).max() < 1e-6
