import pytest

from processors.terms.keys import RULEBOOK_KEYS
from schemas.errors import BadInput
from streams.files.config import read_config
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
    ],
    ids=range(13),
)
def test_unusable_settings_are_named(tmp_path, content, cause):
    with pytest.raises(BadInput, match=rf"broker\.toml: {cause}"):
        read(tmp_path, content)
