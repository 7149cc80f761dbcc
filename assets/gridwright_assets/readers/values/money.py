"""Currencies, their signs and their hundredths."""

import re
from dataclasses import dataclass

_DOLLARS = frozenset({"USD", "AUD", "CAD", "NZD", "SGD", "HKD", "TWD", "MXN", "CLP", "COP", "ARS"})
_CROWNS = frozenset({"NOK", "SEK", "DKK", "ISK"})
_CODES = _DOLLARS | _CROWNS | {"EUR", "GBP", "CHF", "PLN", "CZK", "HUF", "RON", "BGN", "JPY"}
_CODES |= {"CNY", "KRW", "INR", "BRL", "ZAR", "TRY", "UAH", "KES", "NGN", "PHP"}


@dataclass(frozen=True)
class Money:
    currencies: frozenset[str]
    """Those that the sign can stand for."""
    worth: float = 1.0

    def fits(self, other: "Money") -> bool:
        return self.worth == other.worth and bool(self.currencies & other.currencies)


def _of(*currencies: str, worth: float = 1.0) -> Money:
    return Money(frozenset(currencies), worth)


_SIGNS = {
    sign: money
    for signs, money in (
        ("€ euro euros", _of("EUR")),
        ("£", _of("GBP")),
        ("$ dollar dollars", Money(_DOLLARS)),
        ("us$", _of("USD")),
        ("a$ au$", _of("AUD")),
        ("c$ ca$", _of("CAD")),
        ("nz$", _of("NZD")),
        ("r$", _of("BRL")),
        ("kr kr.", Money(_CROWNS)),
        ("¥", _of("JPY", "CNY")),
        ("₹", _of("INR")),
        ("zł", _of("PLN")),
        ("kč", _of("CZK")),
        ("c ct cts cent cents ¢", _of("EUR", "ZAR", *_DOLLARS, worth=0.01)),
        ("c€ €c €ct eurocent eurct snt", _of("EUR", worth=0.01)),
        ("p pence", _of("GBP", worth=0.01)),
        ("øre öre ore", Money(_CROWNS, 0.01)),
        ("rp rp. rappen", _of("CHF", worth=0.01)),
    )
    for sign in signs.split()
}


def parse_money(text: str, *, any_code: bool = False) -> Money | None:
    """`any_code` takes any three capitals as a currency, which is safe only above an energy."""
    if text in ("GBp", "GBX"):
        return _SIGNS["p"]
    if text.upper() in _CODES or (any_code and re.fullmatch(r"(?!.WH|BTU)[A-Z]{3}", text)):
        return _of(text.upper())
    return _SIGNS.get(text.lower())
