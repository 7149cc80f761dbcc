"""Recognises currency codes, symbols and subunits such as cents."""

import re
from dataclasses import dataclass

_DOLLARS = frozenset({"USD", "AUD", "CAD", "NZD", "SGD", "HKD", "TWD", "MXN", "CLP", "COP", "ARS"})
_CROWNS = frozenset({"NOK", "SEK", "DKK", "ISK"})
_CODES = _DOLLARS | _CROWNS | {"EUR", "GBP", "CHF", "PLN", "CZK", "HUF", "RON", "BGN", "JPY"}
_CODES |= {"CNY", "KRW", "INR", "BRL", "ZAR", "TRY", "UAH", "KES", "NGN", "PHP"}


@dataclass(frozen=True)
class Currency:
    """What a currency symbol or code can mean."""

    currencies: frozenset[str]
    """The ISO codes that it can stand for."""
    scale: float = 1.0
    """Its value in the main unit: 0.01 for cents."""

    def fits(self, other: "Currency") -> bool:
        """Return whether the two can mean the same amount of the same currency."""
        return self.scale == other.scale and bool(self.currencies & other.currencies)


def _of(*currencies: str, scale: float = 1.0) -> Currency:
    return Currency(frozenset(currencies), scale)


_SYMBOLS = {
    symbol: money
    for symbols, money in (
        ("€ euro euros", _of("EUR")),
        ("£", _of("GBP")),
        ("$ dollar dollars", Currency(_DOLLARS)),
        ("us$", _of("USD")),
        ("a$ au$", _of("AUD")),
        ("c$ ca$", _of("CAD")),
        ("nz$", _of("NZD")),
        ("r$", _of("BRL")),
        ("kr kr.", Currency(_CROWNS)),
        ("¥", _of("JPY", "CNY")),
        ("₹", _of("INR")),
        ("zł", _of("PLN")),
        ("kč", _of("CZK")),
        ("c ct cts cent cents ¢", _of("EUR", "ZAR", *_DOLLARS, scale=0.01)),
        ("c€ €c €ct eurocent eurct snt", _of("EUR", scale=0.01)),
        ("p pence", _of("GBP", scale=0.01)),
        ("øre öre ore", Currency(_CROWNS, 0.01)),
        ("rp rp. rappen", _of("CHF", scale=0.01)),
    )
    for symbol in symbols.split()
}


def parse_money(text: str, *, any_code: bool = False) -> Currency | None:
    """Return the meaning of a currency symbol or code, or None.

    `any_code` accepts any three capitals, which is safe only in a price such as `XYZ/MWh`.
    """
    if text in ("GBp", "GBX"):
        return _SYMBOLS["p"]
    if text.upper() in _CODES or (any_code and re.fullmatch(r"(?!.WH|BTU)[A-Z]{3}", text)):
        return _of(text.upper())
    return _SYMBOLS.get(text.lower())
