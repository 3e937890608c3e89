"""The fixtures' files: one shard's messages in the order that it published them, and a list of the formats."""

from hashlib import sha256
from importlib.resources import files
from pathlib import Path

import fastavro

from schemas.codec import known_formats

FOLDER = Path(__file__).parent


def current_formats():
    migrations = sorted(files("infra.store.migrations").iterdir(), key=lambda file: file.name)
    return {
        "schemas": {header[2:].hex(): each.kind.__name__ for header, each in known_formats().items()},
        "migrations": {file.name: sha256(file.read_bytes()).hexdigest() for file in migrations if ".sql" in file.name},
    }


def write_messages(path, messages):
    with path.open("wb") as file:
        fastavro.writer(file, "bytes", messages, codec="xz", sync_interval=1 << 24, sync_marker=bytes(16))


def read_messages(path):
    with path.open("rb") as file:
        return list(fastavro.reader(file))
