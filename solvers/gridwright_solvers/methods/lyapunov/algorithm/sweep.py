"""Find the stores' best total power in a slot, by comparing the objective at its breakpoints.

This runs once a slot for years of slots, so it uses plain floats, and conditional expressions in
place of `min` and `max`, which are several times slower.
"""

from collections.abc import Sequence
from math import inf

from gridwright_solvers.methods.lyapunov.algorithm.slot import ROUNDING_KW, SlotData
from gridwright_solvers.methods.lyapunov.algorithm.store import CostSegment


def sweep(
    segments: Sequence[CostSegment],
    least_kw: float,
    most_kw: float,
    rest_kw: float,
    slot: SlotData,
    bottom_kw: float,
    top_kw: float,
) -> tuple[float, float]:
    """Return the stores' best total power and the curtailment, both in kW.

    `segments` is their joint marginal cost from `least_kw` to `most_kw`, and `rest_kw` their total
    at rest. The metered exchange must lie between `bottom_kw` and `top_kw`. The total rises from
    breakpoint to breakpoint, and the change in cost is summed on the way.
    """
    net_kw, free_kw = slot.net_demand_kw, slot.curtailable_kw
    total_kw = best_kw = least_kw if least_kw > net_kw - top_kw else net_kw - top_kw
    # Leave out the steps that the exchange cannot reach.
    top_kw = top_kw if top_kw < net_kw + free_kw - least_kw else net_kw + free_kw - least_kw
    bottom_kw = bottom_kw if bottom_kw > net_kw - most_kw else net_kw - most_kw
    steps, curtail_from_kw = _savings_of_supply(slot, bottom_kw, top_kw)
    deficit_kw = net_kw - slot.backup_kw
    risk_price = slot.outage_probability * slot.shedding_cost

    above_best = first = last = width_kw = saving = 0.0
    end_kw, step_end_kw = least_kw, -inf
    next_segment = next_step = 0
    while True:
        if end_kw <= total_kw:
            if next_segment == len(segments):
                break
            first, last, width_kw = segments[next_segment]
            end_kw += width_kw
            next_segment += 1
        elif step_end_kw <= total_kw:
            if next_step == len(steps):
                break
            step_end_kw, saving = steps[next_step]
            next_step += 1
        else:
            next_kw = end_kw if end_kw < step_end_kw else step_end_kw
            margin = first - saving
            if total_kw < rest_kw - ROUNDING_KW:
                next_kw = next_kw if next_kw < rest_kw else rest_kw
            elif total_kw < deficit_kw:
                next_kw = next_kw if next_kw < deficit_kw else deficit_kw
                margin -= risk_price
            if last > first:
                rise, start_kw = (last - first) / width_kw, end_kw - width_kw
                level_kw = start_kw - margin / rise
                next_kw = level_kw if total_kw < level_kw < next_kw else next_kw
                margin += rise * ((total_kw + next_kw) / 2 - start_kw)
            # Beyond rest the cost is convex, so once it stops falling it never falls again.
            if margin >= 0 and next_kw - ROUNDING_KW > total_kw and next_kw - ROUNDING_KW > rest_kw:
                break
            above_best += margin * (next_kw - total_kw)
            total_kw = next_kw
            if above_best <= 0:
                best_kw, above_best = total_kw, 0.0

    best_kw = best_kw if best_kw < most_kw else most_kw
    curtailed_kw = best_kw - curtail_from_kw
    return best_kw, 0.0 if curtailed_kw < 0 else curtailed_kw if curtailed_kw < free_kw else free_kw


def _savings_of_supply(
    slot: SlotData, bottom_kw: float, top_kw: float
) -> tuple[list[tuple[float, float]], float]:
    """Return what a kWh from the stores saves on the bill, and where curtailment begins.

    The savings are steps of (total power up to which it holds, price). More supply brings the
    exchange down from `top_kw`, through a bill that must be convex. Once that stops paying,
    renewables are curtailed instead, as far as they can be.
    """
    _, net_kw, buy, sell, position_kw, free_kw, fee_in, fee_out, _, _, peak_kw, _, _, _, _ = slot
    connected = 1 - slot.outage_probability
    steps = []
    curtail_from_kw = net_kw - bottom_kw
    demand_kw = net_kw
    metered_kw = top_kw
    while metered_kw > bottom_kw:
        next_kw = bottom_kw
        if metered_kw > position_kw:
            price = buy
            next_kw = position_kw if position_kw > next_kw else next_kw
        else:
            price = sell
        if metered_kw > 0:
            price += fee_in
            next_kw = 0.0 if next_kw < 0 else next_kw
        else:
            price -= fee_out
        if metered_kw > peak_kw:
            price += slot.peak_price
            next_kw = peak_kw if peak_kw > next_kw else next_kw
        price *= connected
        if price < 0 and net_kw - metered_kw < curtail_from_kw:
            curtail_from_kw = net_kw - metered_kw
            demand_kw += free_kw
            steps.append((demand_kw - metered_kw, 0.0))
        steps.append((demand_kw - next_kw, price))
        metered_kw = next_kw
    if demand_kw == net_kw:
        steps.append((net_kw + free_kw - bottom_kw, 0.0))
    return steps, curtail_from_kw
