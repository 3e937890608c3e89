"""A real FIX engine as the provider: QuickFIX/J over TLS, which validates each message as FIX 4.4."""

import subprocess
from contextlib import contextmanager
from pathlib import Path

from infra.local.java import SMALL_JVM, cached_jars, find_java, run_maven
from tests.support.kafka import eventually

VERSION = "2.3.1"

_ARTIFACTS = (
    ("org.quickfixj", "quickfixj-core", VERSION),
    ("org.quickfixj", "quickfixj-messages-fix44", VERSION),
    ("org.slf4j", "slf4j-simple", "1.7.36"),
)
_SETTINGS = """[session]
ConnectionType=acceptor
BeginString=FIX.4.4
SenderCompID=lp
TargetCompID=US
NonStopSession=Y
DataDictionary=FIX44.xml
SocketAcceptAddress=127.0.0.1
SocketAcceptPort=0
SocketUseSSL=Y
EnabledProtocols=TLSv1.2
SocketKeyStore={folder}/server.p12
SocketKeyStorePassword=secret
KeyStoreType=PKCS12
"""


def _fetch(project):
    dependency = "<dependency><groupId>{}</groupId><artifactId>{}</artifactId><version>{}</version></dependency>"
    (project / "pom.xml").write_text(
        "<project><modelVersion>4.0.0</modelVersion><groupId>dealstream</groupId><artifactId>acceptor</artifactId>"
        f"<version>1</version><dependencies>{''.join(dependency.format(*each) for each in _ARTIFACTS)}</dependencies>"
        "</project>"
    )
    run_maven("QuickFIX/J", project, "copy-dependencies", "-DincludeScope=runtime")


class Acceptor:
    def __init__(self, process, output):
        self._process, self._output = process, output
        eventually(lambda: process.poll() is not None or self._lines("listening"))
        assert process.poll() is None, self.text()
        self.port = int(self._lines("listening")[0])

    def text(self):
        return self._output.read_text()

    def do(self, *commands):
        """Each is a message's fields with | between them, `drop`, `skip` a number, or `forget` our last message."""
        self._process.stdin.write("".join(f"{command}\n" for command in commands))
        self._process.stdin.flush()

    def messages(self, direction, kind):
        """Those that it took `in`, which have passed its validation, or sent `out`."""
        found = (dict(field.split("=", 1) for field in line.split("|")[:-1]) for line in self._lines(direction))
        return [message for message in found if message["35"] == kind]

    def _lines(self, word):
        return [line[len(word) + 1 :] for line in self.text().split("\n")[:-1] if line.startswith(word + " ")]


@contextmanager
def quickfix_acceptor(certificates):
    """`certificates` is a folder from `make_certificates`. It wants the password hunter2, and ends with its input."""
    export = "openssl pkcs12 -export -in server.crt -inkey server.key -out server.p12 -passout pass:secret"
    subprocess.run(export.split(), cwd=certificates, check=True)
    (settings := certificates / "acceptor.cfg").write_text(_SETTINGS.format(folder=certificates))
    jars, source = cached_jars("QuickFIXJ", VERSION, _fetch), Path(__file__).with_name("Acceptor.java")
    command = [find_java(), *SMALL_JVM, "-cp", f"{jars}/*", source, settings]
    with (
        (output := certificates / "acceptor.log").open("w") as file,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=file, stderr=file, text=True) as process,
    ):
        try:
            yield Acceptor(process, output)
        finally:
            process.kill()
