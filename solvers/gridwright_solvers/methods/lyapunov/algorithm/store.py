"""A store as one slot sees it: what it asks for each kW that it gives or goes without."""

from math import sqrt
from typing import NamedTuple

Offer = tuple[float, float, float]
"""The price per kWh of its first kW and of its last, linear between them, and its width in kW."""


class Store(NamedTuple):
    """Power is measured at the bus, and supply is positive."""

    price_per_kwh: float
    """What a stored kWh is worth: the virtual queue over its weight, `-X(t) / V`."""
    least_kw: float
    """The least power possible in this slot, energy limits included."""
    most_kw: float
    """The most. It is negative for a car that has to charge."""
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
        """The rise in stored energy (equation 1)."""
        if power_kw > 0:
            return -power_kw * hours / self.discharge_efficiency
        return -power_kw * hours * self.charge_efficiency

    def cost_per_hour(self, power_kw: float, hours: float) -> float:
        """The drift over V, and the wear."""
        gain_kwh = self.gain_kwh(power_kw, hours)
        drift = gain_kwh * (self.price_slope * gain_kwh / 2 - self.price_per_kwh) / hours
        return drift + self.wear_per_kwh * power_kw if power_kw > 0 else drift


def offers_of(store: Store, hours: float) -> list[Offer]:
    """The marginal cost from the least power to the most: less charge, then more discharge."""
    price, least_kw, most_kw, into, out_of, wear, slope = store
    offers = []
    if least_kw < 0:
        end_kw = most_kw if most_kw < 0 else 0.0
        base, rise = price * into, slope * hours * into * into
        offers.append((base + rise * least_kw, base + rise * end_kw, end_kw - least_kw))
    if most_kw > 0:
        start_kw = least_kw if least_kw > 0 else 0.0
        base, rise = price / out_of + wear, slope * hours / (out_of * out_of)
        offers.append((base + rise * start_kw, base + rise * most_kw, most_kw - start_kw))
    return offers


class Bridge(NamedTuple):
    """The common tangent over the kink at zero of a cost that is not convex.

    At a negative price losses pay, and a store would like to charge and discharge at once. The
    bridge is what it would ask if it could share the slot between the two.
    """

    price_per_kwh: float
    from_kw: float
    to_kw: float


def convex_offers(charge: Offer, discharge: Offer) -> tuple[list[Offer], Bridge]:
    """The convex hull of a store whose discharge starts below the price at which charge ends."""
    (first, charge_end, charge_kw), (discharge_start, last, discharge_kw) = charge, discharge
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
    offers = [
        (min(first, price), price, charge_kw - taken_kw),
        (price, price, taken_kw + given_kw),
        (price, max(last, price), discharge_kw - given_kw),
    ]
    return [offer for offer in offers if offer[2] > 0], Bridge(price, -taken_kw, given_kw)


def _margin(profit: float, rise: float, width_kw: float) -> float:
    """How far the price must pass an offer's start for the offer to make `profit` an hour."""
    if 2 * profit >= rise * width_kw:
        return profit / width_kw + rise / 2
    return sqrt(2 * profit * rise / width_kw)
