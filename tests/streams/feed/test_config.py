import re
from pathlib import Path

import pytest

from schemas.errors import BadInput
from streams.feed import config, faults, metrics
from streams.feed.config import Listing, read_feed_config
from tests.support.fix import provider_table

ROOT = Path(__file__).parents[3]


def test_the_example_is_read_with_its_secrets_from_the_environment(monkeypatch):
    monkeypatch.setenv("DEALSTREAM_FEED_MAIN_PASSWORD", "hunter2")
    feed = read_feed_config(ROOT / "examples/feed.toml")
    main, backup = feed.providers
    assert (main.password, backup.password, main.tls is not None) == ("hunter2", None, True)
    assert (main.symbols["XAU/USD"], backup.symbols["GOLD"]) == (Listing("XAUUSD", 100 * 10**9), Listing("XAUUSD"))
    assert "hunter2" not in repr(feed)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "needs providers"),
        ("quiet_seconds = 0\n" + provider_table(), "quiet_seconds: must be more than 0"),
        (provider_table(port=70000), "providers.lp: port: must be a whole number"),
        (provider_table(keys="dept = 5"), "unknown key 'dept'.*depth"),
        (provider_table(keys='tls = "no"'), "tls: must be true or false"),
        (provider_table(keys='password = "hunter2"'), "password belongs in the environment"),
        (provider_table(keys='target_sub_id = "a\\u0001b"'), "target_sub_id: must be ASCII"),
        (provider_table() + 'XAU = "XAUUSD"', "symbols.XAU: XAUUSD is already fed"),
        (provider_table() + "OIL = { lot = 10 }", "symbols.OIL: needs symbol"),
        (provider_table() + 'US30.cash = "US30"', "symbols.US30: .*quotes"),
        (provider_table(name="a-b"), "lower-case letters"),
    ],
    ids=range(11),
)
def test_a_mistake_is_named(tmp_path, text, cause):
    (tmp_path / "feed.toml").write_text(text)
    with pytest.raises(BadInput, match=f"feed.toml: .*{cause}"):
        read_feed_config(tmp_path / "feed.toml")


def test_the_page_has_every_key_metric_and_fault():
    page = (ROOT / "docs/feed.md").read_text()
    names = re.findall(r'"(dealstream_feed_\w+)"', Path(metrics.__file__).read_text())
    keys = (config._TOP_KEYS | config._PROVIDER_KEYS).keys() - {"providers"}
    assert [name for name in (*names, *keys, *faults.KINDS) if f"`{name}" not in page] == []
