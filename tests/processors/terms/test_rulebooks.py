"""The built-in rulebooks, as a broker.toml gets them, against the table in docs/rules.md."""

import re
from pathlib import Path

import pytest

from processors.terms.keys import RULEBOOK_KEYS
from schemas.fields import Keys
from streams.files.config import read_config
from tests.support.cases import RULEBOOKS

RULES_PAGE = Path(__file__).parents[3] / "docs" / "rules.md"
CLASSIC_TIERS = [["10000", "100"], ["25000", "50"], ["50000", "25"], ["100000", "10"]]


def documented(rulebook: str) -> Keys:
    """A row gives a value for each rulebook, or one for them all."""
    section = RULES_PAGE.read_text().partition("## Rulebooks")[2].partition("\n## ")[0]
    assert f"| key | {' | '.join(RULEBOOKS)} |" in section
    keys: Keys = {}
    for key, row in re.findall(r"^\| `(\w+)` \| (.*) \|$", section, re.MULTILINE):
        cells = row.split(" | ")
        value = cells[RULEBOOKS.index(rulebook)] if len(cells) > 1 else cells[0]
        keys[key] = CLASSIC_TIERS if value == "[tiers](#margin-leverage)" else value
    return keys


@pytest.mark.parametrize("name", RULEBOOKS)
def test_a_rulebook_has_the_documented_value_for_every_key(name: str, tmp_path: Path) -> None:
    (tmp_path / "broker.toml").write_text(f'[groups.g]\nrulebook = "{name}"\ncurrency = "USD"\nleverage = 100\n')
    rulebooks = read_config(tmp_path / "broker.toml").rulebooks
    assert rulebooks.keys() == set(RULEBOOKS)
    assert rulebooks[name].keys() == RULEBOOK_KEYS.keys()
    assert rulebooks[name] == documented(name)
