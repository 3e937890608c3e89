"""TLS and SASL settings from the environment, in the form that librdkafka takes."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from schemas.errors import BadInput

PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")

_KAFKA = "DEALSTREAM_KAFKA_"


def secret(variable: str) -> str | None:
    """The variable's value, or the content of the file that VARIABLE_FILE names, without its line end."""
    value, path = os.environ.get(variable), os.environ.get(f"{variable}_FILE")
    if value and path:
        raise BadInput(f"set either {variable} or {variable}_FILE, and not both")
    try:
        return (Path(path).read_text(encoding="utf-8-sig").rstrip("\r\n") if path else value) or None
    except (OSError, UnicodeError) as error:
        # Not the path: it may be the secret itself, put in the wrong variable.
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
        raise BadInput(f"cannot read the file that {variable}_FILE names: {cause}") from None


@dataclass(frozen=True, slots=True)
class Tls:
    """PEM files. Without a CA the system's are trusted; a server's certificate and name are always checked."""

    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    key_password: str | None = field(default=None, repr=False)

    @classmethod
    def from_environment(cls, prefix: str) -> Self:
        ca, cert, key = (os.environ.get(f"{prefix}{name}_FILE") or None for name in ("CA", "CERT", "KEY"))
        if key and not cert:
            raise BadInput(f"{prefix}KEY_FILE needs {prefix}CERT_FILE")
        tls = cls(ca, cert, key or cert, secret(f"{prefix}KEY_PASSWORD"))
        try:
            if ca or cert:
                tls.context()
        except OSError as error:
            raise BadInput(
                f"cannot load {prefix}CA_FILE, CERT_FILE or KEY_FILE, which must be PEM, with KEY_PASSWORD if the key "
                f"has one: {error.strerror}"
            ) from None
        return tls

    def context(self) -> ssl.SSLContext:
        context = ssl.create_default_context(cafile=self.ca_file)
        if self.cert_file:
            # Given no password at all, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(self.cert_file, self.key_file, self.key_password or "")
        return context


@dataclass(frozen=True, slots=True)
class Security:
    protocol: str = "PLAINTEXT"
    tls: Tls = field(default_factory=Tls)
    mechanism: str | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    @classmethod
    def from_environment(cls) -> Self:
        """Refuses a setting that the protocol would ignore, so that nobody is in the clear by mistake."""
        protocol = _choice("PROTOCOL", PROTOCOLS) or "PLAINTEXT"
        tls = Tls.from_environment(_KAFKA)
        sasl = _choice("MECHANISM", MECHANISMS), secret(f"{_KAFKA}USERNAME"), secret(f"{_KAFKA}PASSWORD")
        if tls != Tls() and not protocol.endswith("SSL"):
            raise BadInput(f"certificates are set, so {_KAFKA}PROTOCOL must be SSL or SASL_SSL, not {protocol}")
        if any(sasl) and not protocol.startswith("SASL"):
            raise BadInput(f"a login is set, so {_KAFKA}PROTOCOL must be SASL_SSL or SASL_PLAINTEXT, not {protocol}")
        if protocol.startswith("SASL") and not all(sasl):
            raise BadInput(f"{protocol} needs {_KAFKA}MECHANISM, {_KAFKA}USERNAME and {_KAFKA}PASSWORD")
        return cls(protocol, tls, *sasl)

    def librdkafka_settings(self) -> dict[str, str]:
        settings = {
            "security.protocol": self.protocol,
            "ssl.ca.location": self.tls.ca_file,
            "ssl.certificate.location": self.tls.cert_file,
            "ssl.key.location": self.tls.key_file,
            "ssl.key.password": self.tls.key_password,
            "sasl.mechanism": self.mechanism,
            "sasl.username": self.username,
            "sasl.password": self.password,
        }
        return {key: value for key, value in settings.items() if value is not None}


def _choice(name: str, choices: tuple[str, ...]) -> str | None:
    value = os.environ.get(_KAFKA + name, "").strip().upper()
    if value and value not in choices:
        raise BadInput(f"{_KAFKA}{name} must be one of {', '.join(choices)}")
    return value or None
