"""Converts readings to the unit of the dimension that the site uses their trace as."""

from dataclasses import dataclass

import numpy as np

from gridwright_assets.readers.series.readings import Readings
from gridwright_assets.readers.spec import ReadSpec
from gridwright_assets.readers.tables.names import quote
from gridwright_assets.readers.values.money import parse_money
from gridwright_assets.readers.values.units import ParsedUnit, parse_unit
from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.errors import InputError
from gridwright_solvers.site.keys import Dimension

_EXAMPLES = {
    Dimension.POWER: "a power or an energy, such as kW or kWh",
    Dimension.PRICE: "a price of energy, such as EUR/MWh or ct/kWh",
    Dimension.IRRADIANCE: "an irradiance, such as W/m2 or kJ/m2",
    Dimension.SPEED: "a speed, such as m/s or knots",
    Dimension.TEMPERATURE: "a temperature, such as degC",
    Dimension.NUMBER: "a plain number, such as 1 or %",
}


@dataclass(frozen=True)
class ConvertedValues:
    """Values in the unit of `dimension`."""

    values: Floats
    is_amount: Flags
    """Which values are amounts, such as kWh, still to be divided by their interval's hours."""
    dimension: Dimension


@dataclass(frozen=True)
class UnitConverter:
    """Checks and converts the units of one trace."""

    spec: ReadSpec
    place: str
    """The column and file, for messages."""
    wanted: Dimension | None
    """The dimension that the site uses the trace as, or None if any will do."""
    currency: str | None

    def unit(self, text: str) -> ParsedUnit:
        """Parse a unit. Raises `InputError` unless it fits the dimension and the currency."""
        key = self.spec.key("unit")
        needs = _EXAMPLES[self.wanted] if self.wanted else "a unit such as kW, EUR/MWh or m/s"
        if not text and self.wanted not in (None, Dimension.NUMBER):
            raise InputError(f"{key}: {self.place} states no unit; set the key to {needs}")
        unit = parse_unit(text, stated=True)
        if unit is None:
            raise InputError(f"{key}: {quote(text)} is not a known unit; use {needs}")
        if self.wanted and (unit.dimension is not self.wanted or unit.is_other_dimension):
            raise InputError(
                f"{key}: {self.place} is in {text}, but the site uses the trace as {needs}; "
                "correct the unit or the column"
            )
        if unit.money and self.currency:
            own = parse_money(self.currency)
            if not unit.money.currencies & (own.currencies if own else {self.currency.upper()}):
                raise InputError(
                    f"{key}: {self.place} is in {text}, but the site's currency is "
                    f"{self.currency}; correct `currency`, or set the unit to "
                    f"{self.currency}/{text.partition('/')[2] or 'MWh'} and `scale` to what one "
                    f"{text.partition('/')[0]} is worth in {self.currency}"
                )
        return unit

    def convert(self, readings: Readings, newest: str) -> ConvertedValues:
        """Convert all readings. One that was stored without a unit takes the `newest` unit."""
        present = np.bincount(readings.unit_codes, minlength=len(readings.units)) > 0
        texts = [text if text and present[at] else newest for at, text in enumerate(readings.units)]
        units = [self.unit(text) for text in texts]
        dimension = self.unit(newest).dimension
        for text, unit in zip(texts, units, strict=True):
            if unit.dimension is not dimension:
                raise InputError(
                    f"{self.spec.key('unit')}: some readings are in {text} and others in "
                    f"{newest or 'no unit'}; set the key to the one that is right"
                )
        codes = readings.unit_codes if len(set(units)) > 1 else 0
        with np.errstate(over="ignore"):
            values = readings.values * np.array([unit.factor for unit in units])[codes]
        values += np.array([unit.shift for unit in units])[codes]
        is_amount = np.array([unit.is_amount for unit in units])[codes]
        return ConvertedValues(values, np.broadcast_to(is_amount, len(values)), dimension)
