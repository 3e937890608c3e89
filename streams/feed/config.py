"""Reads feed.toml. Logins and certificates come from the environment, so the file holds no secret."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from schemas.errors import BadInput
from schemas.inputs import Quote
from schemas.limits import check_input
from schemas.numbers import parse_number
from streams.files.toml_files import read_toml
from streams.files.values import by_lower_name, unknown
from streams.kafka.security import Tls, secret

MAX_DEPTH = 100

_TOP_KEYS = {"providers": None, "quiet_seconds": 5, "recover_seconds": 10, "max_lag_seconds": 10}
_PROVIDER_KEYS = dict.fromkeys(("host", "port", "sender_comp_id", "target_comp_id", "symbols")) | {
    "sender_sub_id": "",
    "target_sub_id": "",
    "tls": True,
    "heartbeat_seconds": 30,
    "depth": 1,
    "incremental": True,
    "starts_with_snapshot": True,
}
_FIX_TEXT = re.compile(r"[ -~]{0,256}")


@dataclass(frozen=True, slots=True)
class Listing:
    symbol: str  # Ours.
    lot: int | None = None  # A lot, in billionths of the provider's sizes. Without it, quotes carry no depth.


@dataclass(frozen=True, slots=True, kw_only=True)
class Provider:
    name: str
    host: str
    port: int
    sender_comp_id: str
    target_comp_id: str
    sender_sub_id: str
    target_sub_id: str
    tls: Tls | None
    username: str | None
    password: str | None = field(repr=False)
    heartbeat_seconds: int
    depth: int
    incremental: bool
    starts_with_snapshot: bool
    symbols: dict[str, Listing]  # By the provider's names.


@dataclass(frozen=True, slots=True)
class FeedConfig:
    providers: list[Provider]  # The preferred one first.
    quiet_seconds: float
    recover_seconds: float
    max_lag_seconds: float


def read_feed_config(path: Path) -> FeedConfig:
    """Raises BadInput naming the file and the key."""
    with _inside(path):
        top = _keys(read_toml(path), _TOP_KEYS)
        providers = []
        for name, table in _table(top, "providers").items():
            with _inside(f"providers.{name}"):
                providers.append(_provider(name, _keys(table, _PROVIDER_KEYS)))
        return FeedConfig(providers, **{key: _positive(top, key) / 1e9 for key in _TOP_KEYS if key != "providers"})


def _provider(name: str, keys: dict[str, Any]) -> Provider:
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,63}", name):
        raise BadInput("a provider's name is lower-case letters, digits and underscores")
    variable = f"DEALSTREAM_FEED_{name.upper()}_"
    tls = Tls.from_environment(variable)
    if tls != Tls() and not _switch(keys, "tls"):
        raise BadInput(f"{variable}* sets certificates, so tls cannot be false")
    login = {key: secret(variable + key.upper()) for key in ("username", "password")}
    if "\x01" in "".join(filter(None, login.values())):
        raise BadInput(f"{variable}USERNAME or PASSWORD holds the character that ends a FIX field")
    texts = {key: _text(keys, key) for key in keys if key == "host" or key.endswith("_id")}
    return Provider(
        name=name,
        port=_whole(keys, "port", 65535),
        tls=tls if _switch(keys, "tls") else None,
        heartbeat_seconds=_whole(keys, "heartbeat_seconds", 3600),
        depth=_whole(keys, "depth", MAX_DEPTH),
        incremental=_switch(keys, "incremental"),
        starts_with_snapshot=_switch(keys, "starts_with_snapshot"),
        symbols=_listings(_table(keys, "symbols")),
        username=login["username"],
        password=login["password"],
        **texts,
    )


def _listings(table: dict[str, Any]) -> dict[str, Listing]:
    listings: dict[str, Listing] = {}
    for theirs, value in table.items():
        with _inside(f"symbols.{theirs[:64]}"):
            if isinstance(value, dict) and not value.keys() & {"symbol", "lot"}:
                raise BadInput("needs symbol; a provider's name with a dot in it goes in quotes")
            keys = _keys(value if isinstance(value, dict) else {"symbol": value}, {"symbol": None, "lot": ""})
            if not theirs or not _FIX_TEXT.fullmatch(theirs) or not isinstance(ours := keys["symbol"], str):
                raise BadInput('must be like "EUR/USD" = "EURUSD", with the provider\'s name in ASCII')
            check_input(Quote(symbol=ours, bid_e9=0, ask_e9=0))
            if any(listing.symbol == ours for listing in listings.values()):
                raise BadInput(f"{ours} is already fed by another of this provider's symbols")
            listings[theirs] = Listing(str(ours), None if keys["lot"] == "" else _positive(keys, "lot"))
    return listings


@contextmanager
def _inside(place: object) -> Iterator[None]:
    try:
        yield
    except BadInput as error:
        raise BadInput(f"{place}: {error}") from None


def _keys(table: Any, defaults: dict[str, Any]) -> dict[str, Any]:
    """A key whose default is None is required."""
    if not isinstance(table, dict):
        raise BadInput("must be a table")
    keys = defaults | by_lower_name(table.items())
    for key in keys.keys() - defaults.keys():
        if key in ("username", "password"):
            raise BadInput(f"{key} belongs in the environment, as DEALSTREAM_FEED_<PROVIDER>_{key.upper()}")
        raise unknown("key", key, defaults)
    if missing := [key for key, value in keys.items() if value is None]:
        raise BadInput(f"needs {' and '.join(missing)}")
    return keys


def _table(keys: dict[str, Any], key: str) -> dict[str, Any]:
    if not isinstance(table := keys[key], dict) or not table:
        raise BadInput(f"{key}: must be a table with at least one entry")
    return table


def _text(keys: dict[str, Any], key: str) -> str:
    if not isinstance(text := keys[key], str) or not _FIX_TEXT.fullmatch(text) or not (text or "_sub_" in key):
        raise BadInput(f"{key}: must be ASCII text in quotes, of 1 to 256 characters")
    return str(text)


def _switch(keys: dict[str, Any], key: str) -> bool:
    if not isinstance(value := keys[key], bool):
        raise BadInput(f"{key}: must be true or false")
    return value


def _whole(keys: dict[str, Any], key: str, most: int) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", text := str(keys[key])) or not 1 <= int(text) <= most:
        raise BadInput(f"{key}: must be a whole number from 1 to {most}")
    return int(text)


def _positive(keys: dict[str, Any], key: str) -> int:
    """In billionths."""
    with _inside(key):
        if (number := parse_number(str(keys[key]).replace("_", ""))) <= 0:
            raise BadInput("must be more than 0")
    return number
