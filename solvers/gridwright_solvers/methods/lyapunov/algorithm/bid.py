"""The day-ahead position with the least expected bill: Lemma 1, extended to resale and export."""

import numpy as np

from gridwright_solvers.arrays import Floats

# Prices that are equal but for rounding must not throw the bid to one of its limits.
_SAME_PRICE = 1e-12
_MOST_TILT = 0.8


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
    `sell` gives `high_kw`. When all three prices are equal every bid costs the same. Of bids that
    cost the same, it takes the one nearest to the mean outcome.

    Import and export fees are paid on metered energy, whatever the position, so they do not move
    the bid: leave them out of all three prices.
    """
    ranked_kw = np.sort(outcomes_kw, axis=0)
    count, slots = ranked_kw.shape
    gain_if_needed = _excess(buy, day_ahead)
    loss_if_spare = _excess(day_ahead, sell)
    spread = gain_if_needed + loss_if_spare
    level = np.divide(gain_if_needed, spread, out=np.zeros(slots), where=spread > 0)

    # At an integer rank the bill is flat between two outcomes. Otherwise `below == above`.
    rank = count * level.clip(0, 1)
    below = (np.ceil(rank) - 1).clip(min=0).astype(int)
    above = np.floor(rank).clip(max=count - 1).astype(int)
    each, mean_kw = np.arange(slots), ranked_kw.mean(axis=0)
    quantile_kw = mean_kw.clip(ranked_kw[below, each], ranked_kw[above, each])
    quantile_kw = np.where(spread > 0, quantile_kw, mean_kw)

    bid_kw = np.where(gain_if_needed < 0, low_kw, np.where(loss_if_spare < 0, high_kw, quantile_kw))
    return np.clip(bid_kw, low_kw, high_kw)


def hedging_bid(outcomes_kw: Floats, gap: Floats, premium: Floats, discount: Floats) -> Floats:
    """Return the newsvendor bid of each slot (kW), without speculation on the price.

    `gap` is the expected real-time less the day-ahead price, `premium` is added to the real-time
    price of a shortfall, and `discount` is taken from that of a surplus. The bid is this quantile:

        (premium + gap) / (premium + discount)

    A gap beyond the premium or the discount would reward a deviation for its own sake, so it counts
    for no more than `_MOST_TILT` of them. With neither, the bid is the mean outcome.
    """
    gap = np.clip(gap, -_MOST_TILT * premium, _MOST_TILT * discount)
    limits_kw = outcomes_kw.min(axis=0), outcomes_kw.max(axis=0)
    return newsvendor_bid(outcomes_kw, 0.0, gap + premium, gap - discount, *limits_kw)


def _excess(price: Floats | float, other: Floats | float) -> Floats:
    """Return `price - other`, or exactly zero where they differ only by rounding."""
    same = np.isclose(price, other, rtol=_SAME_PRICE, atol=0)
    return np.where(same, 0.0, np.subtract(price, other))
