"""What a halted symbol goes back to. Resuming must not open a symbol that was close-only before its halt."""

from infra.store.engine import with_params
from infra.store.store import Store
from processors.terms.settings import Settings

_HALTED = "halted"


def mode_to_resume(symbol: str, settings: Settings, store: Store | None) -> str:
    """The mode in force unless that is the halt, else the last other one in the log, else the file's."""
    file_keys = settings.file.symbols.get(symbol, {}) if settings.file else {}
    removed = settings.file is not None and symbol not in settings.file.symbols and store is None
    newest_first = [
        settings.state.symbols.get(symbol, {}).get("trade_mode", "full"),
        *(_logged_modes(store, symbol) if store else ()),
        "close_only" if removed else file_keys.get("trade_mode", "full"),
    ]
    return next((mode for each in newest_first if (mode := str(each).lower()) != _HALTED), "full")


def _logged_modes(store: Store, symbol: str) -> list[str]:
    where = "shard = 0 AND ifNull(account, 0) = 0 AND type = 'setting' AND key = %(key)s"
    sql = f"SELECT ifNull(value, 'full') FROM log_rows WHERE {where} ORDER BY seq DESC"
    return [mode.decode() for (mode,) in store.fetch(with_params(sql, {"key": f"symbols.{symbol}.trade_mode"}))]
