"""The versions of the rules, and each difference between them by name.

A journal says which version decided each input, and every release deals an earlier epoch by that epoch's rules. Where a
journaled key can carry a change, its absence means the old behaviour, and only the key itself is listed here.
"""

from dataclasses import dataclass, replace

from schemas.errors import BadInput


@dataclass(frozen=True, slots=True, kw_only=True)
class Rules:
    version: int
    unknown_keys: frozenset[str]  # keys that came later: a change that names one is refused, as it was then


_SECOND = Rules(version=2, unknown_keys=frozenset())
_FIRST = replace(_SECOND, version=1, unknown_keys=frozenset({"margin_call_reset"}))

CURRENT = _SECOND
RULES_VERSION = CURRENT.version
BEFORE_ANY_EPOCH = replace(_FIRST, version=0)

_BY_VERSION = {each.version: each for each in (BEFORE_ANY_EPOCH, _FIRST, _SECOND)}


def rules_of(version: int) -> Rules:
    if version not in _BY_VERSION:
        raise BadInput(
            f"the journal has an epoch of rules version {version}, and this release knows 1 to {RULES_VERSION}: "
            "upgrade dealstream"
        )
    return _BY_VERSION[version]
