from datetime import UTC

import pytest

from processors.terms.keys import RULEBOOK_KEYS
from schemas.errors import BadInput
from schemas.times import parse_time, parse_zone, time_text, to_datetime, to_us
from streams.files.config import check_config, read_config
from streams.files.json_lines import parse_line
from tests.support.files import write

GROUP = '[groups.g]\nrulebook = "{}"\ncurrency = "USD"\nleverage = 100\n'
SYMBOL = '[symbols.EURUSD]\nbase = "EUR"\nquote = "USD"\ndigits = 5\ncontract_size = 100000\n'
BROKER = GROUP.format("ecn") + SYMBOL


def read(folder, content):
    return read_config(write(folder, "broker.toml", content))


def test_every_built_in_rulebook_comes_whole(tmp_path):
    rulebooks = read(tmp_path, BROKER).rulebooks
    assert list(rulebooks) == ["classic", "dealing-desk", "ecn", "esma-retail", "multi-asset", "session-desk"]
    assert all(keys.keys() >= RULEBOOK_KEYS.keys() for keys in rulebooks.values())


@pytest.mark.parametrize(
    ("key", "spellings", "text"),
    [
        ("min_volume", ["0.10", '"0.1"', "1e-1", '" +.10"'], "0.1"),
        ("commission", ["123_456_789_012.000_000_01"], "123456789012.00000001"),
        ("holidays", ["[2024-12-25]", '["2024-12-25"]'], ["2024-12-25"]),
        ("expires", ["2024-03-15T12:00:00Z", '"2024-03-15 12:00+00:00"'], "2024-03-15T12:00:00+00:00"),
    ],
)
def test_a_value_has_one_text_however_it_is_written(tmp_path, key, spellings, text):
    for spelling in spellings:
        assert read(tmp_path, f"{BROKER}{key} = {spelling}").symbols["EURUSD"][key] == text


@pytest.mark.parametrize(
    "content",
    [
        *(BROKER.replace("\n", "\r\n").encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le")),
        f"# Société\n{BROKER}".encode("cp1252"),
        BROKER.replace("digits", "Digits").replace("groups", "Groups").replace("ecn", "ECN"),
        'timezone = "utc"\n' + SYMBOL + GROUP.format("ecn"),
    ],
    ids=range(6),
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, content):
    assert read(tmp_path, content) == read(tmp_path, BROKER)


@pytest.mark.parametrize(
    ("reference", "name"),
    [("mine", "mine.toml"), ("mine", "rulebooks/mine.toml"), ("rulebooks/mine.toml",) * 2, ("own/mine.toml",) * 2],
)
def test_an_own_rulebook_takes_what_it_lacks_from_dealing_desk(tmp_path, reference, name):
    write(tmp_path, name, "stop_out_level = 35\nrollover = 22:00:00")
    configure = read(tmp_path, GROUP.format(reference))
    assert configure.groups["g"]["rulebook"] == "mine"
    own = {"stop_out_level": "35", "rollover": "22:00:00"}
    assert configure.rulebooks["mine"] == configure.rulebooks["dealing-desk"] | own


def test_rulebooks_extend_each_other_also_when_no_group_names_them(tmp_path):
    write(tmp_path, "rulebooks/a.toml", 'extends = "b"\nmax_orders = 5')
    write(tmp_path, "rulebooks/b.toml", 'extends = "ecn"\nmax_orders = 9\nfirm_offers = true')
    rulebooks = read(tmp_path, BROKER).rulebooks
    assert rulebooks["a"] == rulebooks["ecn"] | {"max_orders": "5", "firm_offers": "true"}


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("mine", 'extends = "mine"', "in a circle: mine -> mine"),
        ("mine", 'extends = "ecm"', r"mine\.toml: unknown rulebook 'ecm'; the nearest known one is ecn"),
        ("mine", "stopout_level = 1", r"mine\.toml: stopout_level: unknown key.*stop_out_level"),
        ("ecn", "", "another rulebook is already called 'ecn'"),
    ],
)
def test_an_unusable_rulebook_is_named(tmp_path, name, content, cause):
    write(tmp_path, f"rulebooks/{name}.toml", content)
    with pytest.raises(BadInput, match=cause):
        read(tmp_path, BROKER)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('timezon = "UTC"', "unknown key 'timezon'; the nearest known one is timezone"),
        ('timezone = "Mars/Olympus"', "timezone: 'Mars/Olympus' is not an IANA"),
        (BROKER + "swap_lung = 1", "symbols.EURUSD.swap_lung: unknown key.*swap_long"),
        (BROKER + "swap_long = nan", "symbols.EURUSD.*swap_long: 'nan' is not a decimal"),
        (BROKER + "swap_long = 1,5", r"is not valid TOML: .*line 10"),
        (BROKER + "Digits = 4", "symbols.EURUSD: 'digits' is given twice"),
        (BROKER.replace("EURUSD", "EURUSD.m"), r'.*\[symbols."EURUSD.m"\]'),
        ("[groups]\nleverage = 1", "groups.leverage: must be a table"),
        (GROUP.format("gone.toml"), r".*gone\.toml: cannot be read"),
        ("a = " + "9" * 5000, "is not valid TOML"),
        ("a = " + "[" * 5000, "is nested too deeply"),
        ("a." * 100_000 + "a = 1", "has a key of more than 32 parts"),
        ("#" * 9_000_000, "is larger than the limit"),
        ("# nothing\n", "is empty"),
        (GROUP.format("ecn") + "comission = 1", r"groups.g.comission: .* commission is a symbol's key.*symbols.all\]"),
        (BROKER + "leverage = 1", r"symbols.EURUSD.leverage: .*goes under \[groups.NAME\]"),
        (BROKER + "[groups.g.symbols.all]\ndigits = 4", "groups.g.symbols.all.digits: .*the same for every group"),
        (BROKER + "[groups.g.EURUSD]\ncommission = 4", r"groups.g: EURUSD is a table.*\[groups.g.symbols.NAME\]"),
        (BROKER + 'calendar = "x"', r"symbols.EURUSD.calendar: there is no \[calendars.x\]"),
        (BROKER + 'holidays = ["2024-12-24 13:00-12:00"]', "symbols.EURUSD.holidays: .*does not end after"),
        (BROKER + "[currencies.JPY]\ndigits = 2", "currencies.JPY: ISO 4217 has this one"),
        (BROKER + "[currencies.USC]\nper = 100", "currencies.USC: a subunit needs both"),
        ('timezone = "Asia/Tokyo+14"', "timezone: .* more than 18 hours"),
    ],
    ids=range(23),
)
def test_unusable_settings_are_named(tmp_path, content, cause):
    with pytest.raises(BadInput, match=rf"broker\.toml: {cause}"):
        read(tmp_path, content)


def test_every_error_is_given_at_once_and_only_once(tmp_path):
    content = 'timezone = "Mars"\ncolour = 1\n' + GROUP.format("ecm") + "stop_out_level = -1\n"
    content += SYMBOL.replace("= 5", "= nan") + "swap_lung = 1\n[symbols.X]\ndigits = 2\ncontract_size = 1\n"
    configure, errors = check_config(write(tmp_path, "broker.toml", content))
    causes = ["'colour'", "digits: 'nan'", "'ecm'", "'Mars'", "swap_lung", "X.quote is missing", "stop_out_level"]
    assert configure is None
    assert all(cause in error for cause, error in zip(causes, errors, strict=True))


def test_a_groups_table_keeps_its_symbols_name_in_a_file_and_in_an_operation(tmp_path):
    keys = read(tmp_path, BROKER + '[groups.g.Symbols."US500.c"]\nMarkup_Bid = 4').groups["g"]
    assert keys["symbols.US500.c.markup_bid"] == "4"
    for written in ('"symbols": {"US500.c": {"markup_bid": 4}}', '"symbols.US500.c.Markup_Bid": 4'):
        operation = parse_line(f'{{"type": "set_group", "group": "g", {written}}}', UTC)
        assert operation.keys == {"symbols.US500.c.markup_bid": "4"}


def test_a_shifted_zone_changes_its_clock_with_its_base(tmp_path):
    zone = parse_zone(read(tmp_path, 'timezone = "america/new_york+7"\n' + BROKER).timezone)
    assert time_text(parse_time("2024-03-09T00:00", zone)).startswith("2024-03-08T22:00")
    assert time_text(parse_time("2024-03-12T00:00", zone)).startswith("2024-03-11T21:00")
    repeated = [parse_time(f"2024-11-03T0{hour}:30", UTC) for hour in (5, 6)]
    assert [to_us(to_datetime(time, zone)) for time in repeated] == repeated
    assert parse_time("2024-01-01T00:00", parse_zone("Etc/GMT+7")) == parse_time("2024-01-01T07:00", UTC)
