"""Finds which symbol a tick file is about, in the spelling of the settings."""

import re
from collections.abc import Collection
from pathlib import Path

from schemas.errors import BadInput
from schemas.inputs import Quote
from schemas.limits import check_input
from streams.files.text import check_decoded

# Dukascopy's tree is the deepest: SYMBOL/year/month/day/hour.
_NEAREST_PARTS = 5
_MAX_WORDS = 4
_MAX_SYMBOLS = 100_000
_VENDOR_NAME = re.compile(r"(.+?)_ticks_\d.*|\d{8}_(.+)_tick_quote.*", re.IGNORECASE)
_TRADED = frozenset(
    """AED ARS AUD BGN BRL BTC CAD CHF CLP CNH CNY COP CZK DKK ETH EUR GBP HKD HUF IDR ILS INR JPY KRW KZT MXN MYR NOK
    NZD PHP PLN RON RUB SAR SEK SGD THB TRY TWD UAH USD XAG XAU XPD XPT ZAR""".split()  # noqa: SIM905
)


class Symbols(dict[str, str]):
    """The settings' name for each way of writing a symbol: `usd/jpy` is USDJPY. Any other keeps its own."""

    def __init__(self, configured: Collection[str]) -> None:
        super().__init__((name, name) for name in configured)
        self._by_letters: dict[str, list[str]] = {}
        for name in configured:
            self._by_letters.setdefault(_letters(name), []).append(name)

    def __missing__(self, written: str) -> str:
        name = written.strip()
        check_decoded(name)
        check_input(Quote(symbol=name, bid_e9=0, ask_e9=0))
        if len(self) > _MAX_SYMBOLS:
            raise BadInput(f"the file has more than the limit of {_MAX_SYMBOLS} symbols")
        self[written] = self.get(name) or self.known(name) or name
        return self[written]

    def known(self, written: str) -> str | None:
        """The symbol, if the settings have it or it is a currency pair."""
        is_spelt_pair = re.fullmatch(r"[A-Za-z]{3}[-/_ ]?[A-Za-z]{3}", written) and _is_pair(_letters(written))
        return self._configured(written) or (_letters(written) if is_spelt_pair else None)

    def in_path(self, path: Path) -> str:
        """From the file's name, else from the nearest folder that names one."""
        for part in path.parts[: -_NEAREST_PARTS - 1 : -1]:
            phrases = _phrases(part)
            found = {phrase: name for phrase in phrases if (name := self._configured(phrase))}
            found |= {phrase: phrase for phrase in phrases if _is_pair(phrase) and phrase not in found}
            longest = sorted(name for phrase, name in found.items() if sum(phrase in other for other in found) == 1)
            if len(longest) > 1:
                raise BadInput(f"its name holds both {longest[0]} and {longest[1]}; give the file as SYMBOL=PATH")
            if longest:
                return longest[0]
            if vendor := _VENDOR_NAME.fullmatch(part):
                return self[vendor[1] or vendor[2].upper()]
        raise BadInput("neither its columns nor its name give a known symbol; give the file as SYMBOL=PATH")

    def _configured(self, written: str) -> str | None:
        names = self._by_letters.get(_letters(written), [])
        return names[0] if len(names) == 1 else written if written in names else None


def is_beyond_any_price(symbol: str, whole_number: int) -> bool:
    """Whether it can only be a count of points, as 110010 is for EURUSD."""
    letters = _letters(symbol)[:6]
    base, quote = letters[:3], letters[3:]
    if not _is_pair(letters) or base in ("BTC", "ETH") or quote in ("COP", "IDR"):
        return whole_number >= 10**8
    if base.startswith("X"):
        return whole_number >= (10**5 if quote in ("USD", "EUR") else 10**8)
    return whole_number >= 5000


def _is_pair(letters: str) -> bool:
    return letters[:3] in _TRADED and letters[3:] in _TRADED


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name).upper()


def _phrases(name: str) -> set[str]:
    """Each run of words, without what separates them; also a word's letters alone, as in EURUSD2024."""
    words = re.findall(r"[^\W_]+", name.upper())
    runs = {"".join(words[start : start + count]) for start in range(len(words)) for count in range(1, _MAX_WORDS + 1)}
    return runs | set(re.findall(r"[A-Z]{6,}", name.upper()))
