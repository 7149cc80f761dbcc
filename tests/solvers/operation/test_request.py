"""A planning request's instant, horizon and fixed position, and a method's own inputs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gridwright_solvers import METHODS
from gridwright_solvers.forecasting.site_forecasts import SiteForecasts
from gridwright_solvers.methods.inputs import ACTUALS, KL_THRESHOLDS, POINT_FORECAST, Input
from gridwright_solvers.methods.method import Sight
from gridwright_solvers.microgrid.request import PreviousDay
from gridwright_solvers.operation.day import day_ahead_request
from gridwright_solvers.operation.planning import plan_request
from tests.sites import DAY, ONE_DAY, history_of, load, site_of

FORECAST = METHODS["forecast"]
GRID = {"day_ahead_price": 0.2, "shortfall_premium_per_kwh": 0.1}
NOON = pd.Timestamp(DAY, tz="UTC") + pd.Timedelta(hours=12)


def request_on(today_kw):
    """The load has been 10 kW for three days, and is `today_kw` on the planned one."""
    site = site_of({"load": load("demand")}, GRID, {"demand": {}})
    history = history_of(site, DAY - 3 * ONE_DAY, demand=np.append(np.full(72, 10), today_kw))
    forecasts = SiteForecasts(site, history)
    return forecasts, day_ahead_request(forecasts, FORECAST, DAY, PreviousDay())


def test_a_plan_sees_what_was_measured_by_its_instant_and_nothing_later():
    forecasts, request = request_on(np.repeat([30, 50], 12))
    assert plan_request(forecasts, FORECAST, request).position_kw == pytest.approx([10] * 24)
    at_noon = plan_request(forecasts, FORECAST, replace(request, as_of=NOON))
    assert at_noon.position_kw[:12] == pytest.approx([30] * 12)
    assert (np.diff([30, *at_noon.position_kw[12:], 10]) < 0).all()


def test_a_fixed_position_is_kept_and_the_deviation_from_it_is_priced():
    forecasts, request = request_on(np.full(24, 10))
    evening = request.horizon.part(slice(20, 24))
    request = replace(request, horizon=evening, position_kw=np.full(4, 6.0))
    plan = plan_request(forecasts, FORECAST, request)
    assert (plan.schedule.slots, plan.position_kw.tolist()) == (evening, [6] * 4)
    assert plan.cost == pytest.approx(4 * (6 * 0.2 + 4 * 0.3))


def test_a_planner_gets_its_own_input_and_none_that_it_did_not_declare():
    seen = []

    def planner(site, inputs, start, settings):
        seen.append(inputs)
        return FORECAST.planner(site, inputs, start, settings)

    weekday = Input("weekday", lambda forecasts, day, settings: day.strftime("%A"))
    method = replace(FORECAST, inputs=(POINT_FORECAST, weekday), planner=planner)
    forecasts, request = request_on(np.full(24, 10))
    plan_request(forecasts, method, request)
    (inputs,) = seen
    assert (inputs.extra, inputs.thresholds_kw, inputs.sets) == ({"weekday": "Monday"}, {}, ())


@pytest.mark.parametrize("inputs", [(KL_THRESHOLDS,), (POINT_FORECAST, ACTUALS)])
def test_a_method_needs_a_forecast_or_the_actuals(inputs):
    with pytest.raises(ValueError, match="need either POINT_FORECAST or ACTUALS"):
        replace(FORECAST, inputs=inputs)


def test_sight_is_another_name_for_inputs():
    assert replace(FORECAST, sight=Sight.THRESHOLDS).inputs == METHODS["robust"].inputs
    assert METHODS["hindsight"].sight is Sight.TRUTH
