from itertools import product

import pytest

from gridwright_assets.readers.values import units
from gridwright_solvers.errors import InputError
from gridwright_solvers.site.keys import Dimension
from tests.assets.readers.data_folder import regular


def halves(value, name="x"):
    return regular([value, value], minutes=30, header=f"time,{name}")


@pytest.mark.parametrize(
    ("unit", "value", "dimension", "expected"),
    [
        ("MW", 2, Dimension.POWER, 2000),
        ("mw", 2, Dimension.POWER, 2000),
        ("kWh", 2, Dimension.POWER, 4),
        ("MJ", 3.6, Dimension.POWER, 2),
        ("MMBtu/h", 1, Dimension.POWER, 293.071),
        ("kJ/m2", 180, Dimension.IRRADIANCE, 100),
        ("Wh/m²", 50, Dimension.IRRADIANCE, 100),
        ("J/cm^2", 18, Dimension.IRRADIANCE, 100),
        ("W m-2", 7, Dimension.IRRADIANCE, 7),
        ("ms-1", 7, Dimension.SPEED, 7),
        ("knots", 3600, Dimension.SPEED, 1852),
        ("km/h", 36, Dimension.SPEED, 10),
        ("°F", 212, Dimension.TEMPERATURE, 100),
        ("K", 273.15, Dimension.TEMPERATURE, 0),
        ("€/MWh", 50, Dimension.PRICE, 0.05),
        ("ct per kWh", 30, Dimension.PRICE, 0.3),
        ("%", 5, Dimension.NUMBER, 0.05),
        ("hPa", 1013, Dimension.NUMBER, 1013),
        (None, 3, Dimension.NUMBER, 3),
    ],
)
def test_units_convert_by_dimension(folder, unit, value, dimension, expected):
    result = folder.ingest(halves(value), column="x", unit=unit)
    assert result.dimension is dimension
    assert list(result.slots["value"]) == pytest.approx([expected], rel=1e-5, abs=1e-9)
    assert list(result.readings["value"]) == [value, value]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("load_w", 0.002),
        ("NET_KWH", 4),
        ("phase_c_kwh", 4),
        ("Load in MW", 2000),
        ("Energy (kWh)", 4),
        ("SpotPrice [EUR/MWh]", 0.002),
        ("price_eur_per_kwh", 2),
        ("wind_km_h", 2 / 3.6),
        ("temp_f", -50 / 3),
    ],
)
def test_the_header_gives_the_unit(folder, name, expected):
    assert folder.values(halves(2, name), column=name) == pytest.approx([expected])


@pytest.mark.parametrize("name", ["load", "price_per_kwh", "Phase (C)", "kg/MWh", "roof_w"])
def test_a_missing_unit_is_not_guessed(folder, name):
    with pytest.raises(InputError, match=r"traces\.meter\.unit: .* states no unit"):
        folder.ingest(halves(2, name), column=name, dimension=Dimension.POWER)


@pytest.mark.parametrize(
    ("unit", "dimension", "message"),
    [
        ("m/s", Dimension.POWER, "is in m/s, but the site uses the trace as a power"),
        ("kWh", Dimension.PRICE, "a price of energy"),
        ("hPa", Dimension.NUMBER, "a plain number"),
        ("EUR/MW", Dimension.PRICE, "not a known unit"),
        ("9**9**9**9", None, "not a known unit"),
        ("USD/MWh", Dimension.PRICE, "currency is EUR.*EUR/MWh and `scale`"),
        ("$/MWh", Dimension.PRICE, "currency is EUR"),
        ("p/kWh", None, "currency is EUR"),
    ],
)
def test_a_wrong_unit_is_refused(folder, unit, dimension, message):
    with pytest.raises(InputError, match=rf"traces\.meter\.unit: .*{message}"):
        folder.ingest(halves(2), column="x", unit=unit, dimension=dimension)


@pytest.mark.parametrize(
    ("unit", "currency", "expected"),
    [("$/kWh", "AUD", 2), ("kr/kWh", "SEK", 2), ("øre/kWh", "NOK", 0.02), ("p/kWh", "GBP", 0.02)],
)
def test_a_symbol_fits_each_currency_that_uses_it(folder, unit, currency, expected):
    assert folder.values(halves(2), column="x", unit=unit, currency=currency) == [expected]


def test_a_stated_unit_wins_with_a_warning(folder):
    result = folder.ingest(halves(2, "load_mw"), column="load_mw", unit="kW")
    assert list(result.slots["value"]) == [2]
    assert "in mw, but it is read in kW" in result.warnings[0]


def test_scale_may_be_an_exchange_rate(folder):
    result = folder.ingest(halves("$50", "x (USD/MWh)"), column="x", unit="EUR/MWh", scale=0.9)
    assert list(result.slots["value"]) == pytest.approx([0.045])
    assert result.warnings == ()


@pytest.mark.parametrize(
    ("cell", "unit"), [("2 MW", "kW"), ("2 kWh", "kW"), ("$2", "EUR/kWh"), ("2 ct", "EUR/kWh")]
)
def test_a_symbol_in_a_cell_must_agree_with_the_unit(folder, cell, unit):
    with pytest.raises(InputError, match=r"row 2.*the cell is in"):
        folder.ingest(halves(cell), column="x", unit=unit)


def test_each_file_of_a_glob_keeps_its_own_unit(folder):
    folder.write(regular([1000], header="time,Load [W]"), "a.txt")
    folder.write(regular([None, 2], header="time,Load [kW]"), "b.txt")
    assert folder.values(file="*.txt", column="Load") == [1, 2]


def test_the_units_that_are_converted_without_pint_agree_with_it():
    bottoms = ["", *(f"/{name}" for name in units._USUAL), "/m**2/hour", "/s/m**2"]
    for expression in ["degC", *map("".join, product(units._USUAL, bottoms))]:
        assert units._usual(expression) == units._by_pint(expression, stated=False), expression
