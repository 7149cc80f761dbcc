import numpy as np
import pytest

from tests.assets.readers.data_folder import regular

HOURS = np.arange(14 * 24)
LOAD = np.round(50 + 20 * np.sin(HOURS / 3.8) + np.random.default_rng(1).normal(0, 3, 336), 2)
SUN = np.round(np.maximum(np.sin((HOURS - 6) * np.pi / 12), 0) * LOAD, 2)


def changed(values, first, count, value):
    values = values.copy()
    values[first : first + count] = value
    return values


@pytest.mark.parametrize(
    ("values", "unit", "message"),
    [
        (changed(LOAD, 48, 12, 51.5), "kW", "stuck at 51.5 kW for 12 hours from 2024-01-17T00:00"),
        (changed(LOAD, 48, 12, 0), "kW", "stuck at 0 kW"),
        (changed(SUN, 36, 30, 40), "kW", "stuck at 40 kW"),
        (changed(LOAD, 300, 36, 51.5), "kWh", "stuck at 51.5 kW for 36 hours"),
        (changed(LOAD, 25, 1, 600), "kW", "spike to 600 kW at 2024-01-16T01:00"),
        (changed(LOAD, 25, 1, 50_000), "EUR/MWh", "spike to 50"),
        (changed(LOAD, 25, 1, 9999), "EUR/MWh", "9999 at 2024-01-16T01:00:00Z looks like a mark"),
        (changed(LOAD, 312, 24, 0), "EUR/MWh", "2024-01-28 is zero; the prices may be unpublished"),
        (LOAD.cumsum(), "kWh", "set `cumulative`"),
    ],
)
def test_a_fault_is_named_with_its_trace_and_time(folder, values, unit, message):
    (warning,) = folder.ingest(regular(values, header="time,x"), column="x", unit=unit).warnings
    assert warning.startswith("traces.meter: ")
    assert message in warning


@pytest.mark.parametrize(
    ("values", "unit"),
    [
        (LOAD, "kW"),
        (SUN, "kW"),
        (SUN[:48], "kW"),
        (changed(LOAD, 48, 12, 90), "kW"),
        (np.full(336, 80), "kW"),
        (np.where(HOURS % 24 < 8, 20, 80), "kW"),
        (np.where(HOURS % 100 == 7, 11, 0), "kW"),
        (np.full(336, 300), "EUR/MWh"),
        (changed(LOAD, 25, 1, 0), "EUR/MWh"),
        (changed(LOAD, 25, 2, 2500), "EUR/MWh"),
    ],
    ids=["load", "pv", "short pv", "rated", "flat", "shifts", "car", "tariff", "zero", "scarcity"],
)
def test_ordinary_traces_raise_no_warning(folder, values, unit):
    assert folder.ingest(regular(values, header="time,x"), column="x", unit=unit).warnings == ()
