"""The demo's folder: its settings and inputs, which `dealstream run` can play again, beside its store."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.resources import files
from pathlib import Path

from infra.store.chdb_session import ENGINE_FOLDER
from infra.store.folder_socket import SocketSession
from infra.store.store import open_store
from processors.terms.settings import Settings
from schemas.errors import BadInput
from schemas.inputs import Configure
from schemas.times import MINUTE_US
from streams.files.config import read_config
from streams.files.playlist import Playlist
from streams.generated.market import write_ticks
from streams.generated.scenario import write_scenario
from streams.generated.trading import client_inputs

ID_PREFIX = "demo"
DEALER_ABOVE_LOTS = 10

_SEED = 1
_LIVE_OFFER_SECONDS = 20  # one person is both the dealer and the client, and must change tabs in that time
_MEAN_PAUSE_US = 90 * MINUTE_US


class DemoFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.config = path / "broker.toml"
        self.ticks = path / "generated-ticks.csv"
        self.clients = path / "generated-clients.jsonl"
        self._marker = path / ".dealstream-demo"

    def claim(self) -> None:
        """Takes a new or empty folder, or empties an earlier demo's store. Anything else is refused untouched."""
        with self._writing():
            if not self._marker.is_file() and self.path.exists() and any(self.path.iterdir()):
                raise BadInput(f"{self.path} is not empty and is not an earlier demo; give --data a new folder")
            if (self.path / ENGINE_FOLDER).exists():
                self._erase()
            self.path.mkdir(parents=True, exist_ok=True)
            self._marker.write_text(
                "The next `dealstream demo` may replace this folder's store, settings and inputs.\n"
            )

    def generate(self, clients: int) -> tuple[Configure, Playlist]:
        """Writes the files, and gives them back as `run` would read them."""
        with self._writing():
            self.config.write_bytes((files("streams.generated") / "broker.toml").read_bytes())
            configure = read_config(self.config)
            settings = Settings().configured(configure)
            with self.ticks.open("w", encoding="utf-8") as file:
                write_ticks(file, settings.symbols, _SEED)
            quotes = Playlist([str(self.ticks)], settings.zone, None, settings.symbols).batches()
            with self.clients.open("w", encoding="utf-8") as file:
                write_scenario(file, client_inputs(configure, quotes, clients, _SEED, _MEAN_PAUSE_US))
        return configure, Playlist([str(self.ticks), str(self.clients)], settings.zone, None, settings.symbols)

    def live_settings(self) -> Configure:
        """The same broker, but open at any hour, and with a dealer for large orders."""
        text = (files("streams.generated") / "broker.toml").read_text(encoding="utf-8")
        text = re.sub(r"(?m)^sessions = .*$", f"dealer_above = {DEALER_ABOVE_LOTS}", text)
        text = text.replace('"dealing-desk"\n', f'"dealing-desk"\noffer_seconds = {_LIVE_OFFER_SECONDS}\n')
        with self._writing():
            self.config.write_text(text, "utf-8")
            for earlier in (self.ticks, self.clients):
                earlier.unlink(missing_ok=True)
        return read_config(self.config)

    def _erase(self) -> None:
        with suppress(OSError):
            SocketSession(self.path).close()
            raise BadInput(f"a live pipeline is using {self.path}; stop it, or give --data another folder")
        with open_store(self.path, None, create=True) as store:
            found = store.deployment()
            if found and not found.id.startswith(f"{ID_PREFIX}-"):
                raise BadInput(f"the store in {self.path} holds a run that is not a demo; give --data a new folder")
            store.erase()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise BadInput(f"cannot keep the demo in {self.path}: {error.strerror}") from None
