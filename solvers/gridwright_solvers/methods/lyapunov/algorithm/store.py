"""A storage device's cost in one slot, as a function of its power, and that cost's convex hull.

    gain = -power * hours * charge_efficiency       when charging (power < 0)
    gain = -power * hours / discharge_efficiency    when discharging
    cost = gain * (price_slope * gain / 2 - price_per_kwh) + wear_per_kwh * max(power, 0) * hours

`gain` is the rise in stored energy (kWh), and `power` is at the bus (kW).
"""

from math import sqrt
from typing import NamedTuple

CostSegment = tuple[float, float, float]
"""A linear piece of marginal cost: the price per kWh at its start and end, and its width in kW."""


class SlotStore(NamedTuple):
    """A storage device in one slot. Power is measured at the bus, and discharge is positive."""

    price_per_kwh: float
    """The marginal value of a stored kWh: the virtual queue over its weight, `-X(t) / V`."""
    least_kw: float
    """The lowest power possible in this slot, energy limits included."""
    most_kw: float
    """The highest power possible. It is negative for an EV that has to charge."""
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    wear_per_kwh: float = 0.0
    """Paid on each kWh discharged to the bus."""
    price_slope: float = 0.0
    """How far the price falls with each kWh stored during the slot.

    Zero minimises the paper's bound on the drift (Lemma 2), so a store that one slot can fill
    swings from limit to limit. `1 / V` minimises the drift itself (equation 19), and the store
    stops where its price meets the market's.
    """

    def gain_kwh(self, power_kw: float, hours: float) -> float:
        """Return the rise in stored energy (equation 1)."""
        if power_kw > 0:
            return -power_kw * hours / self.discharge_efficiency
        return -power_kw * hours * self.charge_efficiency

    def cost_per_hour(self, power_kw: float, hours: float) -> float:
        """Return the queue's drift divided by V, plus the wear, per hour."""
        gain_kwh = self.gain_kwh(power_kw, hours)
        drift = gain_kwh * (self.price_slope * gain_kwh / 2 - self.price_per_kwh) / hours
        return drift + self.wear_per_kwh * power_kw if power_kw > 0 else drift


def cost_segments(store: SlotStore, hours: float) -> list[CostSegment]:
    """Return the marginal cost from the lowest power to the highest: charging, then discharging."""
    price, least_kw, most_kw, eta_in, eta_out, wear, slope = store
    segments = []
    if least_kw < 0:
        end_kw = most_kw if most_kw < 0 else 0.0
        base, rise = price * eta_in, slope * hours * eta_in * eta_in
        segments.append((base + rise * least_kw, base + rise * end_kw, end_kw - least_kw))
    if most_kw > 0:
        start_kw = least_kw if least_kw > 0 else 0.0
        base, rise = price / eta_out + wear, slope * hours / (eta_out * eta_out)
        segments.append((base + rise * start_kw, base + rise * most_kw, most_kw - start_kw))
    return segments


class CommonTangent(NamedTuple):
    """The straight part of the convex hull of a cost that has a concave kink at zero power.

    When stored energy has a negative value, losses are profitable, and a store would like to charge
    and discharge at once. The tangent is the cost if it could split the slot between the two.
    """

    price_per_kwh: float
    from_kw: float
    to_kw: float


def convex_hull(
    charge: CostSegment, discharge: CostSegment
) -> tuple[list[CostSegment], CommonTangent]:
    """Return the hull's segments and tangent, where discharge starts cheaper than charge ends."""
    first, charge_end, charge_kw = charge
    discharge_start, last, discharge_kw = discharge
    sides = ((charge_end - first, charge_kw), (last - discharge_start, discharge_kw))
    gap = charge_end - discharge_start

    # At the tangent's price both directions make the same profit, and their margins add up to the
    # gap. A margin is linear in the root of the profit below full power, and quadratic at it.
    square = linear = 0.0
    left = gap
    for rise, width_kw in sides:
        if sum(_margin(rise * width_kw / 2, *side) for side in sides) <= gap:
            square += 1 / width_kw
            left -= rise / 2
        else:
            linear += sqrt(2 * rise / width_kw)
    profit = (2 * left / (linear + sqrt(linear * linear + 4 * square * left))) ** 2

    price = discharge_start + _margin(profit, *sides[1])
    taken_kw, given_kw = (
        width_kw if 2 * profit >= rise * width_kw else sqrt(2 * profit * width_kw / rise)
        for rise, width_kw in sides
    )
    segments = [
        (min(first, price), price, charge_kw - taken_kw),
        (price, price, taken_kw + given_kw),
        (price, max(last, price), discharge_kw - given_kw),
    ]
    tangent = CommonTangent(price, -taken_kw, given_kw)
    return [segment for segment in segments if segment[2] > 0], tangent


def _margin(profit: float, rise: float, width_kw: float) -> float:
    """Return how far the price must exceed a segment's start for it to earn `profit` an hour."""
    if 2 * profit >= rise * width_kw:
        return profit / width_kw + rise / 2
    return sqrt(2 * profit * rise / width_kw)
