"""Numbers as people read them."""

from collections.abc import Callable, Iterable

from gridwright_solvers.bootstrap import Estimate


def amount(value: float, *, exact: bool = False) -> str:
    """Money, with decimals only while they matter."""
    return f"{value:z,.{2 if exact or abs(value) < 10 else 0}f}"


def money(value: float, currency: str | None, *, exact: bool = False) -> str:
    return f"{amount(value, exact=exact)} {currency or ''}".rstrip()


def energy(kwh: float) -> str:
    return f"{kwh:z,.1f} kWh"


def percent(share: float, decimals: int = 1) -> str:
    return f"{100 * share:z,.{decimals}f} %"


def chance(share: float) -> str:
    """A risk, which may be far below one in a hundred."""
    return f"{float(f'{100 * share:.3g}'):g} %"


def span(estimate: Estimate, written: Callable[[float], str]) -> str:
    """Its interval, with the unit once; empty if it has none."""
    if estimate.interval is None:
        return ""
    low, high = map(written, estimate.interval)
    return f"{low.partition(' ')[0]} to {high}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last
