"""The hint of each refusal of a DataFrame works when it is followed."""

import pandas as pd
import pytest

import gridwright as gw

TIMES = pd.date_range("2025-03-03", periods=3, freq="h", tz="UTC")
GOOD = pd.DataFrame({"demand": [1.0, 2.0, 3.0]}, TIMES)
AS_TEXT = GOOD.reset_index(drop=True).assign(when=[time.isoformat() for time in TIMES])
WITH_NAT = pd.concat([GOOD, GOOD[:1].set_axis(pd.DatetimeIndex([pd.NaT], tz="UTC"))])
NAIVE = GOOD.tz_localize(None)
MISSPELT = GOOD.rename(columns={"demand": "demands"})


def loaded(data, **keys):
    devices = {"shop": {"type": "load", "power_kw": "demand"}}
    site = {"name": "shop", "timezone": "UTC", "traces": {"demand": keys}, "devices": devices}
    return gw.load(site | {"grid": {}}, data={"demand": data})


@pytest.mark.parametrize(
    ("data", "hint", "mended", "keys"),
    [
        ([1, 2, 3], "needs a pandas DataFrame", GOOD, {}),
        (GOOD[:0], "at least one row", GOOD, {}),
        (pd.concat([GOOD, GOOD], axis="columns"), "keep one", GOOD, {}),
        (MISSPELT, "did you mean 'demands'", MISSPELT, {"column": "demands"}),
        (AS_TEXT, "give it a DatetimeIndex", GOOD, {}),
        (AS_TEXT, "timestamps in traces.demand.time", AS_TEXT, {"time": "when"}),
        (WITH_NAT, "NaT; drop them", WITH_NAT[WITH_NAT.index.notna()], {}),
        (NAIVE, "tz_localize", NAIVE.tz_localize("UTC"), {}),
        (NAIVE, "set traces.demand.timezone", NAIVE, {"timezone": "UTC"}),
    ],
)
def test_following_the_hint_gives_the_right_values(data, hint, mended, keys):
    with pytest.raises(gw.InputError, match=hint):
        loaded(data)
    demand = loaded(mended, **keys).data["demand"]
    assert (demand.tolist(), demand.index.tolist()) == ([1, 2, 3], TIMES.tolist())
