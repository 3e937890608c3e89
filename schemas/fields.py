"""The kinds of value that records hold. Each marker decides the Avro type, the column type and the JSON form."""

from typing import Annotated, Literal

Number = Annotated[int, "number"]  # billionths; an Avro decimal
Rate = Annotated[int, "rate"]  # units of 10^-27; an Avro decimal
Time = Annotated[int, "time"]  # microseconds since 1970, UTC
Ticket = Annotated[int, "ticket"]
Hash = Annotated[bytes, "hash"]  # SHA-256

Price = Number
Lots = Number
Money = Number

RATE_DECIMALS = 27
HASH_BYTES = 32
TICKETS_PER_ACCOUNT = 1_000_000_000

Side = Literal["buy", "sell"]
Filling = Literal["fok", "ioc", "return"]
PendingKind = Literal["buy_limit", "sell_limit", "buy_stop", "sell_stop", "buy_stop_limit", "sell_stop_limit"]
Claimant = Literal["client", "dealer"]
Verdict = Literal["upheld", "refused"]
Ruling = Literal["confirm", "overrule"]
Source = Literal["terminal", "robot", "phone"]
Reply = Literal["confirm", "requote", "refuse"]

# Settings travel as the text that broker.toml would hold, so a new key needs no new schema. Null restores the default.
SettingValue = str | list[str | list[str]] | None
Keys = dict[str, SettingValue]
