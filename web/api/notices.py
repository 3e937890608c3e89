"""DESK-NOTICE: what a client is told, read from the records that there are."""

import re

from backoffice.replay.words import Words
from processors.book.accounts import Account
from processors.book.desk import Desk
from schemas.claim_log import DecisionRecord
from schemas.desk_log import ChangeRecord, NoticeRecord
from schemas.log import LogRecord, SettingRecord
from schemas.times import time_text
from web.api import views

OWN_TYPES = ("notice", "change", "claim", "decision", "remedy", "terms", "margin_call", "stop_out")
GENERAL_TYPES = ("notice", "change", "setting")

# These say how the broker guards its feed and its desk, and are no terms of the client's.
_UNTOLD = re.compile(r"\b(spike_\w+|max_quote_lag|dealer_\w+)\b")


def notices_for(desk: Desk, account: Account, records: list[LogRecord]) -> list[views.Json]:
    """Newest first. It leaves out what concerns another group, or a symbol that the account is not offered."""
    words, notices = Words(desk.settings, account.group.currency), []
    symbols = {market.symbol for market in views.offered(desk, account)}
    for record in sorted(records, key=lambda record: (record.time, record.seq), reverse=True):
        if text := _text(record, account.group.name, symbols, words):
            place = {"shard": record.shard, "seq": record.seq}
            notices.append({"time": time_text(record.time), "kind": record.TYPE, "text": text, **place})
    return notices


def _text(record: LogRecord, group: str, symbols: set[str], words: Words) -> str | None:
    match record:
        case NoticeRecord():
            return record.text if record.group in (None, group) else None
        case ChangeRecord():
            concerned = record.group in (None, group) and record.symbol in (None, *symbols)
            return _change(record, words) if concerned and record.state in ("scheduled", "withdrawn") else None
        case SettingRecord():
            return _setting(record, group, symbols)
        case DecisionRecord():
            return f"{words.record(record)}: {record.message}"
    return words.record(record)


def _change(change: ChangeRecord, words: Words) -> str | None:
    span = f"from {words.time(change.effective)}" + (f" until {words.time(change.until)}" if change.until else "")
    subject = "Maintenance" if change.action == "maintenance" else f"A change to {change.symbol or 'your terms'}"
    if change.state == "withdrawn":
        return f"{subject} {span} ({words.zone}) is withdrawn"
    told = change.text and (change.action == "maintenance" or not _UNTOLD.search(change.text))
    return f"{subject} {span} ({words.zone})" + (f": {change.text}" if told else "")


def _setting(setting: SettingRecord, group: str, symbols: set[str]) -> str | None:
    table, _, key = setting.key.rpartition(".")
    own = table == f"groups.{group}" or table.startswith(f"groups.{group}.symbols.")
    symbol = table.partition("symbols.")[2]
    if _UNTOLD.match(key) or not (own or (table.startswith("symbols.") and symbol in symbols)):
        return None
    return f"{symbol or 'Your terms'}: {key.replace('_', ' ')} is now {setting.value or 'its default'}"
