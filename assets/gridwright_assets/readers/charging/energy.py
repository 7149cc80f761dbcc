"""Reads the energy of each charging session."""

import re

import numpy as np

from gridwright_assets.readers.charging.vocabulary import unit_in
from gridwright_assets.readers.spec import ReadSpec
from gridwright_assets.readers.tables.names import quote
from gridwright_assets.readers.tables.table import TextTable
from gridwright_assets.readers.values.column_unit import choose_unit
from gridwright_assets.readers.values.numbers import read_numbers, refuse_value
from gridwright_assets.readers.values.units import parse_unit
from gridwright_solvers.arrays import Floats
from gridwright_solvers.errors import InputError
from gridwright_solvers.site.keys import Dimension

_MORE_THAN_A_BATTERY_KWH = 1000


def kwh_in(unit: str, source: str, spec: ReadSpec) -> float:
    """Return the kWh in one `unit`, or raise `InputError` naming `source` if it is no energy."""
    parsed = parse_unit(unit, stated=True)
    if parsed is None or parsed.dimension is not Dimension.POWER or not parsed.is_amount:
        raise InputError(
            f"{source}: {quote(unit)} is not a unit of energy; set {spec.key('unit')} to one "
            f"such as kWh or Wh, or {spec.key('energy')} to a column that holds energy"
        )
    return parsed.factor


def read_energy_kwh(table: TextTable, spec: ReadSpec) -> tuple[Floats, list[str]]:
    """Return each row's energy in kWh, NaN if it has none, and warnings."""
    numbers = read_numbers(table, spec)
    unit, warnings = choose_unit(table, numbers.symbols, spec, named=unit_in(table.value_name))
    source = f"{table.label}, column {quote(table.value_name)}"
    # A currency in the cells is no unit to `choose_unit`, but shows that this is not energy.
    unit = unit or next(iter(numbers.symbols), "")
    with np.errstate(over="ignore"):
        kwh = numbers.values * kwh_in(unit or "kWh", source, spec)
    known = ~np.isnan(kwh)
    # `read_numbers` accepts `yes` and `on`, which are not amounts of energy.
    texts = table.cells(table.header.column).to_pylist()
    is_word = np.array([not re.search(r"\d", text) for text in texts], dtype=bool)
    for wrong, cause in (
        ((is_word & known) | np.isinf(kwh), "is not an amount of energy; fix or empty the cell"),
        (kwh < 0, "is negative; write the energy that the car drew, or delete the row"),
    ):
        if wrong.any():
            refuse_value(table, int(wrong.argmax()), cause)
    if not unit and known.any() and (usual := np.median(kwh[known])) > _MORE_THAN_A_BATTERY_KWH:
        warnings.append(
            f"{source} states no unit and is read in kWh, so that a usual session draws "
            f"{usual:,.0f} kWh; if it is in Wh, set {spec.key('unit')}"
        )
    return kwh, warnings
