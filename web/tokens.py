"""Checks the tokens that the broker's own login issues, and makes one for a trial."""

import asyncio
import logging
import math
import os
import re
import time
import warnings
from dataclasses import dataclass
from typing import Any, Self

import jwt

from schemas.errors import BadInput
from schemas.limits import MAX_ACCOUNT, MAX_NAME_CHARS
from streams.kafka.security import secret
from web.problems import Problem

AUDIENCE = "dealstream"
SECRET_VARIABLE = "DEALSTREAM_JWT_SECRET"
JWKS_VARIABLE = "DEALSTREAM_JWKS_URL"
ISSUER_VARIABLE = "DEALSTREAM_JWT_ISSUER"
GOOD_SECRET_CHARS = 32

_PUBLIC_KEY_ALGORITHMS = re.compile(r"(RS|PS|ES)(256|384|512)|EdDSA")
_CHECKED_SECONDS = 60
_MAX_CHECKED = 20_000
_KEYS_KEPT_SECONDS = 300
_KEYS_PAUSE_SECONDS = 1
_KEYS_TIMEOUT_SECONDS = 3

log = logging.getLogger(__name__)
warnings.filterwarnings("ignore", "The HMAC key is")  # it is said once, at the start


@dataclass(frozen=True, slots=True)
class Caller:
    subject: str
    scopes: frozenset[str]
    expires: float  # seconds since 1970

    def account(self, *scopes: str) -> int:
        """The account that it speaks for, if it has one of the scopes."""
        self._require(scopes)
        if not (re.fullmatch(r"[1-9][0-9]{0,9}", self.subject) and int(self.subject) <= MAX_ACCOUNT):
            raise _invalid("its sub is not an account's number")
        return int(self.subject)

    def operator(self) -> str:
        self._require(("desk",))
        return self.subject

    def _require(self, scopes: tuple[str, ...]) -> None:
        if self.scopes.isdisjoint(scopes):
            raise Problem(403, "wrong_scope", f"this needs a token with the scope {' or '.join(scopes)}")


class Keys:
    """A secret checks only HS256, and a published key only its own algorithm: a token never chooses how."""

    def __init__(self, shared_secret: str | None, jwks_url: str | None = None, issuer: str | None = None) -> None:
        if not (shared_secret or jwks_url):
            raise BadInput(f"the web service needs a key for its tokens: set {JWKS_VARIABLE} or {SECRET_VARIABLE}")
        if jwks_url and not jwks_url.startswith(("https://", "http://")):
            raise BadInput(f"{JWKS_VARIABLE} must begin with https:// or http://")
        self._secret, self._issuer = shared_secret, issuer
        self._published = _PublishedKeys(jwks_url) if jwks_url else None
        self._checked: dict[str, Caller] = {}  # a signature costs as much as the rest of a request
        self._forget_at = 0.0

    @classmethod
    def from_environment(cls) -> Self:
        shared_secret = secret(SECRET_VARIABLE)
        if shared_secret and len(shared_secret) < GOOD_SECRET_CHARS:
            log.warning("%s is short enough to be guessed: give it %d characters", SECRET_VARIABLE, GOOD_SECRET_CHARS)
        return cls(shared_secret, os.environ.get(JWKS_VARIABLE), os.environ.get(ISSUER_VARIABLE) or None)

    def issue(self, subject: str, scope: str, seconds: int) -> str:
        if not self._secret:
            raise BadInput(f"only a shared secret can sign a token here: set {SECRET_VARIABLE}, as the service has it")
        claims = {"aud": AUDIENCE, "sub": subject, "scope": scope, "exp": int(time.time()) + seconds}
        return jwt.encode(claims | ({"iss": self._issuer} if self._issuer else {}), self._secret, "HS256")

    async def caller(self, token: str | None) -> Caller:
        """Raises Problem unless the token is good."""
        if not token:
            raise Problem(401, "no_token", "send a token, as Authorization: Bearer TOKEN")
        if (now := time.time()) > self._forget_at or len(self._checked) > _MAX_CHECKED:
            self._checked, self._forget_at = {}, now + _CHECKED_SECONDS
        if (caller := self._checked.get(token)) is None or caller.expires <= now:
            caller = self._checked[token] = await self._check(token)
        return caller

    async def _check(self, token: str) -> Caller:
        try:
            key, algorithm = await self._key(jwt.get_unverified_header(token))
            # A login's clock may run a little ahead of ours, and it may write an account as a number.
            options: Any = {"require": ["aud", "exp", "sub", "scope"], "verify_iat": False, "verify_sub": False}
            claims = jwt.decode(token, key, [algorithm], options, audience=AUDIENCE, issuer=self._issuer)
            expires = float(claims["exp"])
        except (jwt.PyJWTError, ValueError, TypeError, OverflowError) as error:
            raise _invalid(str(error).rstrip(".")) from None
        subject, scope = claims["sub"], claims["scope"]
        if type(subject) not in (str, int) or not (
            0 < len(name := str(subject)) <= MAX_NAME_CHARS and name.isprintable()
        ):
            raise _invalid("its sub is neither an account's number nor a name")
        return Caller(name, frozenset(map(str, scope) if isinstance(scope, list) else str(scope).split()), expires)

    async def _key(self, header: dict[str, Any]) -> tuple[Any, str]:
        algorithm = str(header.get("alg"))
        if algorithm == "HS256" and self._secret:
            return self._secret, algorithm
        if self._published is None or not _PUBLIC_KEY_ALGORITHMS.fullmatch(algorithm):
            raise _invalid("no key here checks its algorithm")
        key = await self._published.find(header.get("kid"))
        return key.key, key.algorithm_name


class _PublishedKeys:
    """Fetched again when they are old, or a token names a new one; but never more than once a second."""

    def __init__(self, url: str) -> None:
        self._client = jwt.PyJWKClient(url, cache_jwk_set=False, timeout=_KEYS_TIMEOUT_SECONDS)
        self._keys: dict[str | None, jwt.PyJWK] = {}
        self._asked_at, self._failed = -math.inf, False
        self._fetching: asyncio.Task[None] | None = None

    async def find(self, name: str | None) -> jwt.PyJWK:
        if name not in self._keys or time.monotonic() - self._asked_at > _KEYS_KEPT_SECONDS:
            if self._fetching is None or self._fetching.done():
                self._fetching = asyncio.create_task(self._fetch())
            if name not in self._keys:
                await asyncio.shield(self._fetching)
        if name in self._keys:
            return self._keys[name]
        if self._failed:
            raise Problem(503, "keys_away", "the login's keys cannot be fetched, so the token cannot be checked")
        raise _invalid("the login does not publish its key")

    async def _fetch(self) -> None:
        await asyncio.sleep(max(0.0, self._asked_at + _KEYS_PAUSE_SECONDS - time.monotonic()))
        self._asked_at = time.monotonic()
        try:
            found = (await asyncio.to_thread(self._client.get_jwk_set)).keys
        except (jwt.PyJWTError, ValueError, OSError) as error:
            log.warning("cannot fetch the keys at %s: %s", JWKS_VARIABLE, error)
            self._failed = True
            return
        usable = [
            key
            for key in found
            if key.public_key_use in (None, "sig") and _PUBLIC_KEY_ALGORITHMS.fullmatch(key.algorithm_name)
        ]
        self._keys = {key.key_id: key for key in usable} | ({None: usable[0]} if len(usable) == 1 else {})
        self._failed = False


def bearer(authorization: str | None) -> str | None:
    scheme, _, token = (authorization or "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else None


def _invalid(cause: str) -> Problem:
    return Problem(401, "invalid_token", f"the token is not valid: {cause[:1].lower()}{cause[1:200]}")
