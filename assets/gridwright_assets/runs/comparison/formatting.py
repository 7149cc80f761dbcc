"""Formats numbers and lists for the report and the terminal."""

from collections.abc import Callable, Iterable

from gridwright_solvers.bootstrap import Estimate


def amount(value: float, *, exact: bool = False) -> str:
    """Format money without a currency. It has two decimals if it is below 10 or `exact`."""
    return f"{value:z,.{2 if exact or abs(value) < 10 else 0}f}"


def money(value: float, currency: str | None, *, exact: bool = False) -> str:
    """Format money as `amount` does, followed by the currency if there is one."""
    return f"{amount(value, exact=exact)} {currency or ''}".rstrip()


def energy(kwh: float) -> str:
    """Format an energy, such as "1,234.5 kWh"."""
    return f"{kwh:z,.1f} kWh"


def significant(value: float) -> str:
    """Format a value in any unit to three significant digits, or whole if it is larger."""
    return f"{value:z,.0f}" if abs(value) >= 100 else f"{round(value, 6):z#.3g}"


def percent(share: float, decimals: int = 1) -> str:
    """Format a share as a percentage, such as "12.3 %" for 0.123."""
    return f"{100 * share:z,.{decimals}f} %"


def whole_percent(share: float) -> str:
    """Format a share as a whole percentage, such as "12 %" for 0.123."""
    return percent(share, decimals=0)


def chance(share: float) -> str:
    """Format a probability to three significant digits, since it may be far below 1 %."""
    return f"{float(f'{100 * share:.3g}'):g} %"


def frequency(share: float) -> str:
    """Format an observed share as `chance` does, but to at most two decimals."""
    return chance(round(share, 4))


def span(estimate: Estimate, formatter: Callable[[float], str]) -> str:
    """Format an estimate's interval, such as "3 to 5 EUR". Return "" if it has none."""
    if estimate.interval is None:
        return ""
    low, high = map(formatter, estimate.interval)
    return f"{low.partition(' ')[0]} to {high}"


def with_span(estimate: Estimate, formatter: Callable[[float], str]) -> str:
    """Format an estimate with any interval, such as "4 EUR (3 to 5 EUR)"."""
    interval = span(estimate, formatter)
    return formatter(estimate.value) + (f" ({interval})" if interval else "")


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 day" or "2 days"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(words: Iterable[str]) -> str:
    """Join one or more words as in "a, b and c"."""
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last
