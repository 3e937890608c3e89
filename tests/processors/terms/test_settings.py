"""What the settings tell those who read them: warnings, the origin of each term, and their course through time."""

from datetime import date

import pytest

from processors.terms import timeline
from processors.terms.origins import DEFAULTS, Term, terms_in_force
from processors.terms.settings import Settings
from processors.terms.warnings import warnings_of
from schemas.numbers import ONE
from streams.files.config import read_config
from tests.support.desk_flows import DeskFlow
from tests.support.files import write

BROKER = """
holidays = [2024-12-25]
[broker]
name = "007"
[groups.eu]
rulebook = "esma-retail"
currency = "USC"
leverage = 100
symbols = { all = { commission = 2 }, GLOD = { commission = 1 } }
[symbols]
OIL = { calc_mode = "cfd", quote = "USD", digits = 2, contract_size = 1 }
[symbols.GOLD]
calc_mode = "cfd"
quote = "USD"
digits = 2
contract_size = 1
tick_size = 0.25
asset_class = "gold"
commission = 1
stops_level = 3
"""


@pytest.fixture
def settings(tmp_path):
    return Settings().configured(read_config(write(tmp_path, "broker.toml", BROKER)))


def test_the_top_of_the_file_is_reachable(settings):
    assert (settings.broker_name, settings.holidays) == ("007", {date(2024, 12, 25)})


def test_a_start_warns_of_what_is_probably_not_meant(settings):
    currency, classless, table = warnings_of(settings)
    assert "[currencies.USC]" in currency
    assert classless.endswith("keep 1:30: OIL")
    assert table == "groups.eu.symbols.GLOD applies to no symbol; the nearest known one is GOLD"


def test_each_term_names_its_origin(settings):
    settings = settings.with_group("eu", {"symbols.GOLD.trade_mode": "long_only"})
    assert set(terms_in_force(settings, "eu", "GOLD")) >= {
        Term("commission", "2", "groups.eu.symbols.all"),
        Term("max_leverage", "20", "rulebook esma-retail symbols.gold"),
        Term("stops_level", "3", "symbols.GOLD"),
        Term("execution", "market", "rulebook esma-retail"),
        Term("min_volume", "0.01", "default"),
        Term("trade_mode", "long_only", "groups.eu.symbols.GOLD", live=True),
    }
    assert Term("max_leverage", "30", "rulebook esma-retail") in terms_in_force(settings, "eu", "OIL")
    assert Term("leverage", "100", "groups.eu") in terms_in_force(settings, "eu")


def test_the_defaults_that_are_shown_are_those_that_hold(settings):
    assert settings.with_symbol("OIL", DEFAULTS | {"calc_mode": "cfd"}).symbols == settings.symbols


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_feed_level_is_reached_exactly_when_the_marked_up_one_is(settings, sign, direction):
    spec, cent = settings.with_symbol("GOLD", {"markup_bid": "7", "markup_ask": "3"}).symbols["GOLD"], ONE // 100
    for level in range(200 * cent, 260 * cent, cent):
        at_feed = spec.feed_level(level, sign, direction, 2)
        for price in range(150 * cent, 300 * cent, cent):
            assert (direction * (spec.marked_up(price, sign, 2) - level) >= 0) == (direction * (price - at_feed) >= 0)


@pytest.mark.parametrize("seed", range(3))
def test_following_the_journal_gives_the_shards_settings(seed):
    flow, settings = DeskFlow(seed), Settings()
    for entry in flow.entries:
        settings = timeline.follow(settings, entry)
    assert settings.state == flow.desk.settings.state
    assert Settings(settings.state).terms == flow.desk.settings.terms
