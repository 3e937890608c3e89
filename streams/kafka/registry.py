"""Confluent's framing: a zero byte and a Schema Registry's id in place of the single-object header."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from urllib.parse import urlsplit

from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
from confluent_kafka.schema_registry.error import SchemaRegistryError

from schemas.codec import HEADER_BYTES, NAMESPACE, known_formats
from schemas.errors import BadInput
from streams.kafka.errors import RegistryUnavailable
from streams.kafka.security import Tls, secret
from streams.kafka.sender_schemas import Translate, translator

_PREFIX = struct.Struct(">bi")
_VARIABLE = "DEALSTREAM_SCHEMA_REGISTRY"
_SCHEMA_NOT_FOUND = 40403
_SUBJECT_NOT_FOUND = 40401
_CACHED_SCHEMAS = 1024


class Registry:
    """Each record has a subject of its own full name. The registry is asked once for each schema."""

    def __init__(self, urls: str) -> None:
        self._urls = urls
        self._client = SchemaRegistryClient(_client_config(urls))
        self._prefix = lru_cache(_CACHED_SCHEMAS)(self._register)
        self._translator = lru_cache(_CACHED_SCHEMAS)(self._fetch)

    def framed(self, message: bytes) -> bytes:
        return self._prefix(message[:HEADER_BYTES]) + message[HEADER_BYTES:]

    def single_object(self, data: bytes) -> bytes:
        if len(data) < _PREFIX.size:
            raise BadInput("it ends inside its Schema Registry id")
        return self._translator(_PREFIX.unpack_from(data)[1])(data[_PREFIX.size :])

    def _register(self, header: bytes) -> bytes:
        """Looks first, so that read access is enough where the schemas were registered beforehand."""
        known = known_formats()[header]
        subject, schema = f"{NAMESPACE}.{known.kind.__name__}", Schema(known.text, "AVRO")
        with self._asking(f"register {subject}"):
            try:
                schema_id = self._client.lookup_schema(subject, schema).schema_id
            except SchemaRegistryError as error:
                if error.error_code not in (_SUBJECT_NOT_FOUND, _SCHEMA_NOT_FOUND):
                    raise
                schema_id = self._client.register_schema(subject, schema)
            return _PREFIX.pack(0, schema_id)

    def _fetch(self, schema_id: int) -> Translate:
        schema = None
        with self._asking(f"fetch schema {schema_id}"):
            try:
                schema = self._client.get_schema(schema_id) if schema_id >= 0 else None
            except SchemaRegistryError as error:
                # Only the registry's own code is a verdict: a bare 404 may come from a proxy in front of it.
                if error.error_code != _SCHEMA_NOT_FOUND:
                    raise
        if schema is None:
            raise BadInput(f"unknown schema: the Schema Registry has no id {schema_id}")
        if schema.schema_str is None:
            # The client caches even an empty answer.
            self._client.clear_caches()  # type: ignore[no-untyped-call]
            raise RegistryUnavailable(f"the answer of {self._urls} for id {schema_id} holds no schema")
        try:
            return translator(schema.schema_str)
        except BadInput as error:
            raise BadInput(f"schema {schema_id} of the Schema Registry {error}") from None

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
        "timeout": 5,  # by default it waits for ever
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
