"""The day-ahead position with the least expected bill: Lemma 1, extended to resale and export."""

import numpy as np

from gridwright_solvers.arrays import Floats

# Prices that are equal but for rounding must not throw the bid to one of its limits.
_SAME_PRICE = 1e-12


def newsvendor_bid(
    outcomes_kw: Floats,
    day_ahead: Floats | float,
    buy: Floats | float,
    sell: Floats | float,
    low_kw: Floats | float,
    high_kw: Floats | float,
) -> Floats:
    """Return the position of each slot (kW), between the finite limits `low_kw` and `high_kw`.

    `outcomes_kw` (outcomes x slots) holds equally likely values of the metered exchange, imports
    positive. `buy >= sell` are the expected real-time prices per kWh, with premium and discount;
    they are taken to be independent of the exchange. Any price may be zero or negative.

    One more kW of position costs `day_ahead`, and earns `buy` if it is needed and `sell` if not. So
    the bid is this quantile of the outcomes:

        (buy - day_ahead) / (buy - sell)

    Equation 14 is the case `sell = 0`. A day-ahead price above `buy` gives `low_kw`, and one below
    `sell` gives `high_kw`. When all three prices are equal every bid costs the same, and the median
    leaves the least to settle.

    Import and export fees are paid on metered energy, whatever the position, so they do not move
    the bid: leave them out of all three prices.
    """
    ranked_kw = np.sort(outcomes_kw, axis=0)
    count, slots = ranked_kw.shape
    gain_if_needed = _excess(buy, day_ahead)
    loss_if_spare = _excess(day_ahead, sell)
    spread = gain_if_needed + loss_if_spare
    level = np.divide(gain_if_needed, spread, out=np.full(slots, 0.5), where=spread > 0)

    # At an integer rank the bill is flat between two outcomes. Otherwise `below == above`.
    rank = count * level.clip(0, 1)
    below = (np.ceil(rank) - 1).clip(min=0).astype(int)
    above = np.floor(rank).clip(max=count - 1).astype(int)
    each = np.arange(slots)
    quantile_kw = (ranked_kw[below, each] + ranked_kw[above, each]) / 2

    bid_kw = np.where(gain_if_needed < 0, low_kw, np.where(loss_if_spare < 0, high_kw, quantile_kw))
    return np.clip(bid_kw, low_kw, high_kw)


def _excess(price: Floats | float, other: Floats | float) -> Floats:
    """Return `price - other`, or exactly zero where they differ only by rounding."""
    same = np.isclose(price, other, rtol=_SAME_PRICE, atol=0)
    return np.where(same, 0.0, np.subtract(price, other))
