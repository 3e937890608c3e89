"""A real broker with TLS, SASL and Kafka's own authorizer, under a certificate authority made for the test."""

import re
import subprocess
from contextlib import contextmanager
from pathlib import Path

from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ScramCredentialInfo,
    ScramMechanism,
    UserScramCredentialUpsertion,
)

from infra.local.kafka import local_kafka
from streams.kafka.cluster import Cluster

KEY_PASSWORD = "key-hunter2"

_SECURITY_PAGE = Path(__file__).parents[2] / "docs" / "security.md"
_ACL_ROW = re.compile(r"^\| ([\w -]+) \| ([\w, ]+) \| (topic|group|transactional id) \| (`.+`) \|$", re.MULTILINE)


def password_of(user):
    return f"{user}-hunter2"


def make_certificates(folder):
    """NAME.crt and NAME.key for ca, server and client; stranger is an authority that signed neither."""
    signed = ["-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    authority = ["-nodes", "-addext", "keyUsage=keyCertSign"]
    for name, options in {
        "ca": authority,
        "stranger": authority,
        "server": ["-nodes", *signed, "-addext", "subjectAltName=IP:127.0.0.1"],
        "client": ["-passout", f"pass:{KEY_PASSWORD}", *signed],
    }.items():
        files = ["-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.crt"]
        command = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-days", "2", *files, *options]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder


@contextmanager
def secure_kafka(certificates, users):
    """The listener MUTUAL takes client certificates, LOGIN takes SASL over TLS, and BARE takes SASL without it.

    `users` log in by PLAIN and have no rights. The user admin, who also has SCRAM, the client certificate and
    `.bootstrap` have all rights.
    """
    keystore = certificates / "server.pem"
    keystore.write_text((certificates / "server.key").read_text() + (certificates / "server.crt").read_text())
    logins = " ".join(f'user_{user}="{password_of(user)}"' for user in ("admin", *users))
    plain = f"org.apache.kafka.common.security.plain.PlainLoginModule required {logins};"
    scram = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
    settings = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": keystore,
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": certificates / "ca.crt",
        "listener.name.mutual.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:admin;User:CN=client",
    }
    for listener in ("login", "bare"):
        for mechanism, module in {"plain": plain, "scram-sha-256": scram, "scram-sha-512": scram}.items():
            settings[f"listener.name.{listener}.{mechanism}.sasl.jaas.config"] = module
    listeners = {"MUTUAL": "SSL", "LOGIN": "SASL_SSL", "BARE": "SASL_PLAINTEXT"}
    with local_kafka(listeners=listeners, settings=settings) as kafka:
        client = Cluster(kafka.bootstrap, "setup").admin().client
        for mechanism in (ScramMechanism.SCRAM_SHA_256, ScramMechanism.SCRAM_SHA_512):
            login = UserScramCredentialUpsertion(
                "admin", ScramCredentialInfo(mechanism, 4096), password_of("admin").encode()
            )
            client.alter_user_scram_credentials([login])["admin"].result()
        yield kafka


def documented_roles():
    return {role for role, *_ in _ACL_ROW.findall(_SECURITY_PAGE.read_text())} - {"every role"}


def grant_documented_acls(kafka):
    """Straight from the table in the docs, for the prefix dealstream."""
    bindings = [
        AclBinding(
            kind.replace(" ", "_"),
            f"dealstream.{name.removesuffix('*')}",
            ResourcePatternType.PREFIXED if name.endswith("*") else ResourcePatternType.LITERAL,
            f"User:{user}",
            "*",
            AclOperation[re.sub(r"\B(?=[A-Z])", "_", operation).upper()],
            AclPermissionType.ALLOW,
        )
        for role, operations, kind, names in _ACL_ROW.findall(_SECURITY_PAGE.read_text())
        for user in (documented_roles() if role == "every role" else [role])
        for operation in operations.split(", ")
        for name in re.findall(r"`(\S+)`", names)
    ]
    client = Cluster(kafka.bootstrap, "setup").admin().client
    for answer in client.create_acls(bindings).values():
        answer.result()
