"""Lets other processes reach a chDB folder that this one holds, through a Unix socket that only its owner can use.

Both ends send frames: a kind byte, a length, and bytes. A request is three of them (verb, SQL, data), whose kind
is the protocol's version. An answer is any number of DATA frames, and then END or FAILED.
"""

import socket
import socketserver
import struct
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO, cast, get_args

from infra.store.chdb_session import ChdbSession, Verb, is_held_here
from infra.store.engine import QueryFailed

SOCKET_NAME = "store.sock"
PROTOCOL_VERSION = 1

_DATA, _END, _FAILED = b"DEF"
_FRAME_HEAD = struct.Struct(">BQ")
_MAX_ADDRESS_BYTES = 100


class SocketSession:
    """A ChdbSession in the process that holds the folder. Raises OSError if that one is not listening, or goes."""

    def __init__(self, folder: Path) -> None:
        with socket.socket(socket.AF_UNIX) as connection, _address(folder) as address:
            connection.connect(address)
            self._file = cast(BinaryIO, connection.makefile("rwb"))

    def run(self, verb: Verb, sql: str, data: bytes = b"") -> Iterator[bytes]:
        for part in (verb.encode(), sql.encode(), data):
            _send(self._file, PROTOCOL_VERSION, part)
        while (frame := _receive(self._file))[0] == _DATA:
            yield frame[1]
        if frame[0] == _FAILED:
            raise QueryFailed(frame[1].decode())

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()


class _Server(socketserver.ThreadingUnixStreamServer):
    request_queue_size = 64

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.clients: set[socket.socket] = set()
        # Whoever left this file behind has lost the folder's lock, and so is gone.
        (folder / SOCKET_NAME).unlink(missing_ok=True)
        with _address(folder) as address:
            super().__init__(address, socketserver.BaseRequestHandler)

    def server_activate(self) -> None:
        (self.folder / SOCKET_NAME).chmod(0o600)  # nobody can connect before it listens
        super().server_activate()

    def verify_request(self, request: object, client_address: object) -> bool:
        self.clients.add(cast(socket.socket, request))
        return True

    def finish_request(self, request: object, client_address: object) -> None:
        client = cast(socket.socket, request)
        with suppress(OSError), client.makefile("rwb") as file, closing(ChdbSession(self.folder)) as session:
            while True:
                _answer(cast(BinaryIO, file), session)
        self.clients.discard(client)

    def stop(self) -> None:
        (self.folder / SOCKET_NAME).unlink(missing_ok=True)
        self.shutdown()
        for client in list(self.clients):
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)
        self.server_close()


@contextmanager
def serve_store(store: object, folder: Path | None) -> Iterator[None]:
    """Serves the folder that `store` has open. Does nothing if it is on a server, or is itself a socket's client."""
    if folder is None or not is_held_here(folder):
        yield
        return
    server = _Server(folder)
    threading.Thread(target=server.serve_forever, args=(0.1,), name="store-socket", daemon=True).start()
    try:
        yield
    finally:
        server.stop()


def _answer(file: BinaryIO, session: ChdbSession) -> None:
    (version, verb), (_, sql), (_, data) = _receive(file), _receive(file), _receive(file)
    try:
        if version != PROTOCOL_VERSION or verb.decode() not in get_args(Verb):
            raise QueryFailed("the store is held by another release of dealstream")
        for chunk in session.run(cast(Verb, verb.decode()), sql.decode(), data):
            _send(file, _DATA, chunk)
    except QueryFailed as error:
        _send(file, _FAILED, str(error).encode())
    else:
        _send(file, _END, b"")


def _send(file: BinaryIO, kind: int, data: bytes) -> None:
    file.write(_FRAME_HEAD.pack(kind, len(data)))
    file.write(data)
    file.flush()


def _receive(file: BinaryIO) -> tuple[int, bytes]:
    kind, length = _FRAME_HEAD.unpack(_read(file, _FRAME_HEAD.size))
    return kind, _read(file, length)


def _read(file: BinaryIO, length: int) -> bytes:
    data = file.read(length)
    if len(data) < length:
        raise ConnectionResetError("the other end has closed")
    return data


@contextmanager
def _address(folder: Path) -> Iterator[str]:
    """A socket's address has about 100 bytes, so a long path is reached through a short link."""
    path = folder.resolve() / SOCKET_NAME
    if len(bytes(path)) <= _MAX_ADDRESS_BYTES:
        yield str(path)
        return
    with TemporaryDirectory(dir="/tmp") as scratch:
        link = Path(scratch, "store")
        link.symlink_to(path.parent)
        yield str(link / SOCKET_NAME)
