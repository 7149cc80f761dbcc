"""Table 1: the cost of the three schemes, and the sources of the saving."""

import math

from gridwright_solvers.studies.finding import claim, compare, keyed, note
from gridwright_solvers.studies.study import Experiment, Panel, TableColumn, bars
from gridwright_solvers.studies.two_stage_lyapunov import published
from gridwright_solvers.studies.two_stage_lyapunov.scheme import BID_ONLY, Scheme, result_of

_REAL_TIME_ONLY = Scheme(v=None, bids=False)
_SCHEME_II = Scheme(weighs_risk=False)
_SCHEME_III = Scheme()


def schemes() -> Experiment:
    """Compare each scheme's cost with Table 1."""
    rows = {
        "I, no bid": (_REAL_TIME_ONLY, published.SCHEME_I_COST),
        "I, with the bid": (BID_ONLY, math.nan),
        "II": (_SCHEME_II, published.SCHEME_II_COST),
        "III": (_SCHEME_III, published.SCHEME_III_COST),
    }
    results = [result_of(scheme) for scheme, _ in rows.values()]
    ours, paper = [result.cost for result in results], [cost for _, cost in rows.values()]
    no_bid, with_bid, second, third = ours
    keys = "I_no_bid", "I_with_bid", "II", "III"
    published_gap = published.SCHEME_III_COST - published.SCHEME_II_COST
    series = bars({"ours (generated inputs)": ours, "paper": paper})
    return Experiment(
        name="schemes",
        title=f"Cost of the three schemes at V = {published.TABLE_1_V:,} (Table 1)",
        table=[
            TableColumn("scheme", list(rows)),
            TableColumn("cost, $ a slot", ours, 3),
            TableColumn("paper, $ a slot", paper, 3),
            TableColumn("purchases alone, $ a slot", [result.purchases for result in results], 3),
            TableColumn("not served, kWh a slot", [result.unserved_kwh for result in results], 3),
        ],
        findings=keyed(
            **{
                key: compare(
                    cost, theirs, f"Scheme {name}: ${cost:.2f} a slot; the paper has ${theirs:.2f}."
                )
                for key, name, cost, theirs in zip(keys, rows, ours, paper, strict=True)
                if not math.isnan(theirs)
            },
            III_less_II=compare(
                third - second,
                published_gap,
                f"Scheme III's cost less Scheme II's is ${third - second:.3f}; the paper has "
                f"${published_gap:.3f}.",
            ),
            scheme_I_reading=note(
                "The paper says only that Scheme I leaves the battery idle. Its cost lies "
                f"${abs(published.SCHEME_I_COST - no_bid):.0f} from ours with no day-ahead bid and "
                f"${abs(published.SCHEME_I_COST - with_bid):.0f} from ours with one, so the study "
                "reads it as having none. Our wind and outages shift every cost by a few percent."
            ),
        ),
        chart=[Panel("scheme", list(rows), "cost, $ a slot", series)],
    )


def savings() -> Experiment:
    """Split the saving against Scheme I into the day-ahead bid's part and the battery's."""
    no_bid, with_bid = result_of(_REAL_TIME_ONLY).cost, result_of(BID_ONLY).cost
    by_bid = no_bid - with_bid
    by_battery = [with_bid - result_of(scheme).cost for scheme in (_SCHEME_II, _SCHEME_III)]
    together = [by_bid + saving for saving in by_battery]
    costs = (published.SCHEME_II_COST, published.SCHEME_III_COST)
    paper = [published.SCHEME_I_COST - cost for cost in costs]
    names = ["II", "III"]
    sources = ["battery", "day-ahead bid", "together", "paper"]
    rows = zip(names, by_battery, [by_bid] * 2, together, paper, strict=True)
    series = bars({f"Scheme {name}": row for name, *row in rows})
    return Experiment(
        name="savings",
        title="The day-ahead saving and the battery's saving apart",
        table=[
            TableColumn("scheme", names),
            TableColumn("day-ahead bid, $ a slot", [by_bid] * 2, 2),
            TableColumn("battery, $ a slot", by_battery, 2),
            TableColumn("together, $ a slot", together, 2),
            TableColumn("paper, $ a slot", paper, 2),
        ],
        findings=keyed(
            total=compare(
                together[1],
                paper[1],
                f"Scheme III saves ${together[1]:.2f} a slot against Scheme I with no bid; the "
                f"paper has ${paper[1]:.2f}.",
            ),
            from_battery=claim(
                by_battery[1] > by_bid,
                f"The paper credits the saving to the battery; here the bid brings ${by_bid:.2f} "
                f"and the battery ${by_battery[1]:.2f}.",
            ),
            arbitrage_bound=note(
                "Even if it always charged at the lowest price and discharged at the highest, this "
                f"battery would save ${_arbitrage_bound(published.BOUNDS.low):.2f} a slot, and "
                f"${_arbitrage_bound(0):.2f} if it charged for free."
            ),
        ),
        chart=[Panel("source of the saving", sources, "saving against Scheme I, $ a slot", series)],
    )


def _arbitrage_bound(charge_price: float) -> float:
    """Return an upper bound on arbitrage in dollars a slot, for cycling at full power."""
    battery, hours = published.BATTERY, published.SLOT_HOURS
    bought_kwh = 1 / battery.charge_efficiency
    slots_per_kwh = (bought_kwh / battery.charge_kw + 1 / battery.discharge_kw) / hours
    return (published.BOUNDS.high - bought_kwh * charge_price) / slots_per_kwh
