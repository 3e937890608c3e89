"""TERMS-CURRENCY: each currency's decimals, and the subunits that convert at a fixed rate."""

from collections.abc import Mapping

from processors.terms.keys import CURRENCY_KEYS
from processors.terms.problems import Problems
from processors.terms.sections import Values, read_keys
from processors.terms.values import currency
from schemas.errors import BadInput
from schemas.fields import Keys
from schemas.numbers import ONE

_ISO_4217 = {
    code: decimals
    for decimals, codes in {
        0: "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX UYI VND VUV XAF XOF XPF",
        2: "AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BMD BND BOB BOV BRL BSD BTN BWP BYN BZD CAD CDF "
        "CHE CHF CHW CNY COP COU CRC CUC CUP CVE CZK DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS GIP GMD GTQ GYD "
        "HKD HNL HRK HTG HUF IDR ILS INR IRR JMD KES KGS KHR KPW KYD KZT LAK LBP LKR LRD LSL MAD MDL MGA MKD MMK MNT "
        "MOP MRU MUR MVR MWK MXN MXV MYR MZN NAD NGN NIO NOK NPR NZD PAB PEN PGK PHP PKR PLN QAR RON RSD RUB SAR SBD "
        "SCR SDG SEK SGD SHP SLE SLL SOS SRD SSP STN SVC SYP SZL THB TJS TMT TOP TRY TTD TWD TZS UAH USD USN UYU UZS "
        "VED VES WST XCD XCG YER ZAR ZMW ZWG ZWL",
        3: "BHD IQD JOD KWD LYD OMR TND",
        4: "CLF UYW",
    }.items()
    for code in codes.split()
}
_WITHOUT_MINOR_UNIT = ("XAG", "XAU", "XDR", "XPD", "XPT")  # in ISO 4217 too, and free to be declared
_USUAL_DECIMALS = 2


class Currencies:
    def __init__(self, declared: Mapping[str, Keys] | None = None) -> None:
        self.declared: dict[str, Values] = {}
        problems = Problems()
        for code, keys in sorted((declared or {}).items()):
            with problems.noting(f"currencies.{code}"):
                self.declared[code] = _read(code, keys, declared or {})
        problems.raise_any()

    def is_known(self, code: str) -> bool:
        return code in _ISO_4217 or code in _WITHOUT_MINOR_UNIT or code in self.declared

    def decimals(self, code: str) -> int:
        return int(self.declared[code]["digits"]) if code in self.declared else currency_decimals(code)

    def minor_unit(self, code: str) -> int:
        """The smallest amount that can be booked, in billionths."""
        return int(ONE // 10 ** self.decimals(code))

    def unit(self, code: str) -> tuple[str, int]:
        """The currency that symbols quote it by, and how many of it make one of that."""
        values = self.declared.get(code, {})
        return values.get("unit_of", code), values.get("per", 1)


def currency_decimals(code: str) -> int:
    """Of a currency that is not declared."""
    return _ISO_4217.get(code, _USUAL_DECIMALS)


def _read(code: str, keys: Keys, declared: Mapping[str, Keys]) -> Values:
    values = {"digits": _USUAL_DECIMALS} | read_keys(keys, CURRENCY_KEYS, ".")
    if code in _ISO_4217:
        raise BadInput(": ISO 4217 has this one, so it cannot be declared")
    if not _is_code(code):
        raise BadInput(": must be named by 3 to 10 capitals or digits, as in [currencies.USC]")
    if ("unit_of" in values) != ("per" in values):
        raise BadInput(': a subunit needs both unit_of and per, such as "USD" and 100')
    if "unit_of" in declared.get(str(values.get("unit_of")), {}):
        raise BadInput(f".unit_of: {values['unit_of']} is itself a subunit")
    return values


def _is_code(code: str) -> bool:
    try:
        return currency(code) == code
    except BadInput:
        return False
