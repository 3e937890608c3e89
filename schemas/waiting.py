"""State that waits: instructions for an outside answer, and changes for their time."""

from dataclasses import dataclass, field

from schemas.fields import Keys, Lots, Ticket, Time
from schemas.inputs import Close, Open


@dataclass(slots=True)
class Request:
    """An instruction that has passed its checks, and waits for an answer from outside the server."""

    instruction: Open | Close  # The instruction.
    symbol: str  # Its symbol.
    sign: int  # 1 if it would buy, -1 if it would sell.
    volume: Lots  # The lots that it asked for.
    ticket: Ticket | None  # The position that it would close.
    valid_until: Time  # The last moment at which it can be answered.
    state: str = "queued"  # queued or taken.


@dataclass(slots=True)
class Change:
    """A change of terms that has yet to start or to end, or maintenance. It is replaced, and never altered."""

    ref: str  # Its name.
    action: str  # set_symbol, set_group, set_account or maintenance.
    target: str  # The symbol or the group; else empty.
    keys: Keys  # What it sets.
    effective: Time  # When it takes effect.
    until: Time | None  # When it ends.
    text: str | None = None  # What the clients are told of maintenance.
    restores: Keys | None = None  # Null until it has started; then what its end puts back.


@dataclass(slots=True)
class Schedule:
    """The changes of one account, or of the settings. It is replaced, and never altered."""

    changes: list[Change] = field(default_factory=list)  # Those that have started are in the order that they did.
    refs: list[str] = field(default_factory=list)  # Every name that has been used.


@dataclass(slots=True)
class Waiting:
    """What waits on one account."""

    requests: list[Request] = field(default_factory=list)  # Its instructions, oldest first.
    schedule: Schedule | None = None  # Its changes of terms.
