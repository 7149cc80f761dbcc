"""The energy that each row of a table draws."""

import re

import numpy as np

from gridwright_assets.readers.charging.vocabulary import unit_in
from gridwright_assets.readers.request import Request
from gridwright_assets.readers.tables.names import quote
from gridwright_assets.readers.tables.table import Table
from gridwright_assets.readers.values.numbers import read_numbers, refuse_value
from gridwright_assets.readers.values.source_unit import choose_unit
from gridwright_assets.readers.values.units import parse_unit
from gridwright_solvers.arrays import Floats
from gridwright_solvers.errors import InputError
from gridwright_solvers.site.keys import Dimension

_MORE_THAN_A_BATTERY_KWH = 1000


def kwh_in(unit: str, source: str, request: Request) -> float:
    """The kWh in one `unit`. `source` says where that was given."""
    parsed = parse_unit(unit, stated=True)
    if parsed is None or parsed.dimension is not Dimension.POWER or not parsed.is_amount:
        raise InputError(
            f"{source}: {quote(unit)} is not a unit of energy; set {request.key('unit')} to one "
            f"such as kWh or Wh, or {request.key('energy')} to a column that holds energy"
        )
    return parsed.factor


def read_energy_kwh(table: Table, request: Request) -> tuple[Floats, list[str]]:
    """NaN for a row without energy."""
    numbers = read_numbers(table, request)
    unit, warnings = choose_unit(table, numbers.signs, request, named=unit_in(table.value_name))
    source = f"{table.label}, column {quote(table.value_name)}"
    # A currency in the cells is no unit to `choose_unit`, but shows that this is not energy.
    unit = unit or next(iter(numbers.signs), "")
    with np.errstate(over="ignore"):
        kwh = numbers.values * kwh_in(unit or "kWh", source, request)
    known = ~np.isnan(kwh)
    # In a trace, `yes` and `on` are numbers.
    texts = table.cells(table.header.column).to_pylist()
    is_word = np.array([not re.search(r"\d", text) for text in texts], dtype=bool)
    for wrong, cause in (
        ((is_word & known) | np.isinf(kwh), "is not an amount of energy; mend or empty the cell"),
        (kwh < 0, "is negative; write the energy that the car drew, or delete the row"),
    ):
        if wrong.any():
            refuse_value(table, int(wrong.argmax()), cause)
    if not unit and known.any() and (usual := np.median(kwh[known])) > _MORE_THAN_A_BATTERY_KWH:
        warnings.append(
            f"{source} states no unit and is read in kWh, so that a usual session draws "
            f"{usual:,.0f} kWh; if it is in Wh, set {request.key('unit')}"
        )
    return kwh, warnings
