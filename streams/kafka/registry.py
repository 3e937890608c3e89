"""Confluent's framing: a zero byte and a Schema Registry's id, or a one and its GUID, before the record."""

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any
from urllib.parse import urlsplit
from uuid import UUID, uuid4

from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
from confluent_kafka.schema_registry.error import SchemaRegistryError

from schemas.codec import HEADER_BYTES, NAMESPACE, known_formats
from schemas.errors import BadInput
from schemas.inputs import Input
from streams.kafka.errors import RegistryUnavailable
from streams.kafka.security import Tls, secret
from streams.kafka.sender_schemas import Translate, translator

SchemaRef = int | str  # an id, or a GUID

_PREFIX = struct.Struct(">bi")
_GUID_PREFIX_BYTES = 17
_VARIABLE = "DEALSTREAM_SCHEMA_REGISTRY"
_SCHEMA_NOT_FOUND = 40403
_INCOMPATIBLE = 409
_REFUSALS = (400, 403, 404, 422)  # of one request, as against a refused login or an overload
_UNUSED_ID = 2**31 - 1
_CACHED_SCHEMAS = 1024


class Registry:
    """It is asked once for each schema. A schema is read by its id, whatever subject it is under."""

    def __init__(self, urls: str) -> None:
        self._urls = urls
        self._client = SchemaRegistryClient(_client_config(urls))
        self._prefix = lru_cache(_CACHED_SCHEMAS)(self._register)
        self._translator = lru_cache(_CACHED_SCHEMAS)(self._fetch)

    def framed(self, message: bytes) -> bytes:
        return self._prefix(message[:HEADER_BYTES]) + message[HEADER_BYTES:]

    def single_object(self, data: bytes) -> bytes:
        size = _GUID_PREFIX_BYTES if data[0] else _PREFIX.size
        if len(data) < size:
            raise BadInput("it ends inside its Schema Registry id")
        ref = str(UUID(bytes=data[1:size])) if data[0] else _PREFIX.unpack_from(data)[1]
        return self._translator(ref)(data[size:])

    def begin_round(self) -> None:
        """Says that the messages from here on were read later than all before."""

    def _register(self, header: bytes) -> bytes:
        """Looks first, so that read access is enough where the schemas were registered beforehand.

        A registry compares a schema with the others of its subject. So the record's plain name is left to senders'
        variants and to a first version, and all else has a subject to itself.
        """
        known = known_formats()[header]
        plain, schema = f"{NAMESPACE}.{known.kind.__name__}", Schema(known.text, "AVRO")
        own = f"{plain}-{header[2:].hex()}"
        for subject in (plain, own):
            if found := self._if_allowed(f"look up {subject}", self._client.lookup_schema, subject, schema):
                return _PREFIX.pack(0, found.schema_id)
        shared = known.version > 1 or issubclass(known.kind, Input)
        with self._asking(f"register {plain}"):
            for subject in [own] if shared else [plain, own]:
                try:
                    return _PREFIX.pack(0, self._client.register_schema(subject, schema))
                except SchemaRegistryError as error:
                    if error.http_status_code != _INCOMPATIBLE:
                        raise
            return _PREFIX.pack(0, self._client.register_schema(f"{own}-{uuid4().hex}", schema))

    def _fetch(self, ref: SchemaRef) -> Translate:
        with self._asking(f"fetch schema {ref}"):
            schema = self._schema(ref)
        if isinstance(schema, str):
            raise BadInput(f"unknown schema: the Schema Registry {schema}")
        if schema.schema_str is None:
            # The client caches even an empty answer.
            self._client.clear_caches()  # type: ignore[no-untyped-call]
            raise RegistryUnavailable(f"the answer of {self._urls} for id {ref} holds no schema")
        try:
            return translator(schema.schema_str)
        except BadInput as error:
            raise BadInput(f"schema {ref} of the Schema Registry {error}") from None

    def _schema(self, ref: SchemaRef, registry_answers: bool = False) -> Schema | str:
        """Or the registry's verdict on it, in words."""
        try:
            if isinstance(ref, str):
                return self._client.get_schema_by_guid(ref)
            return self._client.get_schema(ref) if ref >= 0 else f"has no id {ref}"
        except SchemaRegistryError as error:
            if error.error_code == _SCHEMA_NOT_FOUND:
                return f"has no id {ref}"
            if error.http_status_code not in _REFUSALS or ref == _UNUSED_ID:
                raise
            if registry_answers:
                return f"does not give out the id {ref} (HTTP {error.http_status_code})"
        # A bare refusal may come from a proxy in front of it. It is a verdict only if another id gets a true one.
        self._schema(_UNUSED_ID)
        return self._schema(ref, registry_answers=True)

    def _if_allowed(self, what: str, ask: Callable[..., Any], *arguments: object) -> Any:
        """None for what is not there, or not ours to read."""
        with self._asking(what):
            try:
                return ask(*arguments)
            except SchemaRegistryError as error:
                if error.http_status_code not in _REFUSALS:
                    raise
        return None

    @contextmanager
    def _asking(self, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # the client passes on whatever its HTTP and JSON libraries raise
            cause = str(error)[:300] or type(error).__name__
            raise RegistryUnavailable(f"cannot {what} at the Schema Registry {self._urls}: {cause}") from None


def _client_config(urls: str) -> dict[str, object]:
    if "@" in urls:
        raise BadInput(f"{_VARIABLE} must hold no login: use {_VARIABLE}_USERNAME and {_VARIABLE}_PASSWORD")
    if not all(map(_is_url, urls.split(","))):
        raise BadInput(f"{_VARIABLE} must be an http:// or https:// URL, or several with commas")
    username, password = secret(f"{_VARIABLE}_USERNAME"), secret(f"{_VARIABLE}_PASSWORD")
    if (username is None) != (password is None):
        raise BadInput(f"set both {_VARIABLE}_USERNAME and {_VARIABLE}_PASSWORD, or neither")
    tls = Tls.from_environment(f"{_VARIABLE}_")
    if tls != Tls() and "http://" in urls:
        raise BadInput(f"certificates are set, so {_VARIABLE} must be an https:// URL")
    config = {
        "url": urls,
        "basic.auth.user.info": username and f"{username}:{password}",
        "ssl.ca.location": tls.ca_file,
        "ssl.certificate.location": tls.cert_file,
        "ssl.key.location": tls.key_file,
        "ssl.key.password": tls.key_password,
        "timeout": 15,  # by default it waits for ever
        "max.retries": 2,
        "retries.wait.ms": 100,
    }
    return {key: value for key, value in config.items() if value is not None}


def _is_url(text: str) -> bool:
    try:
        parts = urlsplit(text.strip())
        return text.strip().startswith(("http://", "https://")) and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
