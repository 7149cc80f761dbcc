import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gridwright_solvers.forecasting import holiday_region
from gridwright_solvers.forecasting.trace_forecast import forecast_trace
from gridwright_solvers.site.calendar import ONE_DAY, Calendar, Slots
from gridwright_solvers.site.history import History, Publication, Series
from gridwright_solvers.site.keys import Dimension
from tests.solvers.forecasting.synthetic import LOAD

CAMPUS = ("campus/loads.csv.gz", Calendar("Europe/London"), "2017-02-01", "2017-12-30")
HAMELIN = ("hamelin/community_hourly.csv.gz", Calendar("Europe/Berlin"), "2019-03-01", "2019-12-30")
RYE = ("rye/hourly.csv.gz", Calendar("Europe/Oslo", 60, dt.time(14)), "2020-03-01", "2021-03-06")


@pytest.mark.parametrize(
    ("site", "column", "drivers"),
    [
        (CAMPUS, "electricity_kwh", []),
        (CAMPUS, "gas_kwh", []),
        (HAMELIN, "community_load_w", []),
        (RYE, "consumption", ["temp"]),
    ],
)
def test_on_every_third_day_loads_beat_both_naive_forecasts_by_15_percent(
    real_data, site, column, drivers
):
    file, calendar, first, last = site
    table = pd.read_csv(real_data / "sites" / file, index_col=0, parse_dates=True)
    hours = Slots(table.index[0], len(table), 60)
    load = Series.of(hours, table[column].to_numpy())
    ahead = {name: Series.of(hours, table[name].to_numpy(), Publication.AHEAD) for name in drivers}
    history = History(calendar, {"x": load, **ahead})
    target = replace(
        LOAD,
        drivers=dict.fromkeys(drivers, Dimension.TEMPERATURE),
        holidays=holiday_region(calendar.zone, None),
    )
    errors = []
    for day in pd.date_range(first, last, freq="3D").date:
        slots = calendar.slots(day)
        naive = [load.over(replace(slots, start=slots.start - ONE_DAY * back)) for back in (2, 7)]
        ours = forecast_trace(history.at_gate(day), target, day).values
        errors.append(np.abs(np.array([ours, *naive]) - load.over(slots)))
    ours, *naive = np.hstack(errors).mean(axis=1)
    assert ours < 0.85 * min(naive)
