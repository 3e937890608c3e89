import asyncio
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import jwt
import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa

from dealstream.main import main
from tests.support.web import SECRET, token
from web.problems import Problem
from web.tokens import Keys


async def status(keys, bearer):
    try:
        (await keys.caller(bearer)).account("read", "trade")
    except Problem as problem:
        return problem.status
    return 200


@pytest.mark.parametrize(
    ("bearer", "expected"),
    [
        (token(7), 200),
        (token(7, "openid read"), 200),
        (token(7, ["trade"], sub=7, aud=["portal", "dealstream"], iat=4_000_000_000), 200),
        (token("night-desk", "desk"), 403),
        (token(7, "trader"), 403),
        *((token(7, **{claim: None}), 401) for claim in ("aud", "exp", "sub", "scope")),
        *((token(subject), 401) for subject in ("", "0", "07", "-7", "\u0667", "9000000001", "night-desk")),
        (token(7, seconds=-1), 401),
        (token(7, exp="soon"), 401),
        (token(7, exp=float("inf")), 401),
        (token(7, nbf=4_000_000_000), 401),
        (token(7, aud="portal"), 401),
        (token(7, key="another secret, which is long enough too"), 401),
        (token(7, key=None, algorithm="none"), 401),
        *((text, 401) for text in (None, "", "a.b.c", "ü", token(7)[:-2])),
    ],
    ids=lambda value: value if isinstance(value, int) else "",
)
def test_what_a_token_must_have(bearer, expected):
    assert asyncio.run(status(Keys(SECRET), bearer)) == expected


def test_published_keys_are_fetched_rotated_and_outlive_their_server():
    first, second = rsa.generate_private_key(65537, 2048), ec.generate_private_key(ec.SECP256R1())
    published = [jwt.algorithms.RSAAlgorithm.to_jwk(first.public_key(), as_dict=True) | {"kid": "first"}]
    asked = []

    class KeyServer(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps({"keys": published}).encode())

    def signed(key, algorithm, name, iss="login", **claims):
        return token(7, key=key, algorithm=algorithm, headers={"kid": name}, iss=iss, **claims)

    async def check(server):
        keys = Keys(None, f"http://127.0.0.1:{server.server_port}/keys", "login")
        assert await asyncio.gather(*(status(keys, signed(first, "RS256", "first")) for _ in range(20))) == [200] * 20
        assert len(asked) == 1
        public = first.public_key().public_bytes(serialization.Encoding.DER, serialization.PublicFormat.PKCS1)
        assert await status(keys, signed(public.hex(), "HS256", "first")) == 401
        assert await status(keys, signed(second, "ES256", "first")) == 401
        assert await status(keys, signed(first, "RS256", "first", iss="elsewhere")) == 401
        assert await status(keys, signed(second, "ES256", "second")) == 401
        published[:] = [jwt.algorithms.ECAlgorithm.to_jwk(second.public_key(), as_dict=True) | {"kid": "second"}]
        assert await status(keys, signed(second, "ES256", "second")) == 200
        assert await status(keys, signed(first, "RS256", "first", jti="new")) == 401
        server.shutdown()
        server.server_close()
        assert await status(keys, signed(second, "ES256", "third")) == 503
        assert await status(keys, signed(second, "ES256", "second", jti="new")) == 200

    with ThreadingHTTPServer(("127.0.0.1", 0), KeyServer) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        asyncio.run(check(server))


def test_the_command_makes_tokens_and_nothing_starts_without_a_key(kafka, monkeypatch, capsys):
    for words in (["token", "--account", "7"], ["service", "web", "--kafka", kafka.bootstrap, "--web-port", "0"]):
        assert main(words) == 2
        assert "DEALSTREAM_JWKS_URL or DEALSTREAM_JWT_SECRET" in capsys.readouterr().err
    monkeypatch.setenv("DEALSTREAM_JWT_SECRET", SECRET)
    assert main(["token", "--account", "7"]) == main(["token", "--operator", "night-desk"]) == 0
    client, dealer = (asyncio.run(Keys(SECRET).caller(each)) for each in capsys.readouterr().out.split())
    assert (client.account("trade"), dealer.operator()) == (7, "night-desk")
    assert main(["token", "--account", "7", "--scope", "desk"]) == main(["token", "--account", "0"]) == 2
