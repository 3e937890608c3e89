from decimal import ROUND_HALF_UP, Context, Decimal

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from schemas.errors import BadInput
from schemas.numbers import ONE, average_price, divide, number_text, parse_feed_price, parse_number, to_decimal

EXACT = Context(prec=100, rounding=ROUND_HALF_UP)  # which takes halves away from zero

billionths = st.integers(1 - 10**27, 10**27 - 1)
# These digits make the runs of 0 and 9, and the halves, on which rounding turns.
long_numbers = st.builds("{}.{}".format, st.integers(0, 99), st.text("00049995", min_size=1, max_size=16))


def rounded(number: Decimal, digits: int) -> Decimal:
    return EXACT.quantize(number, Decimal(f"1e-{digits}"))


@given(billionths, st.integers(1, 10) | st.integers(1, 10**20))
@example(5, 10)
@example(-5, 10)
@example(-25, 10)
@example(-4, 10)
def test_divide_takes_halves_away_from_zero(numerator: int, denominator: int) -> None:
    assert divide(numerator, denominator) == rounded(EXACT.divide(numerator, denominator), 0)


@given(st.lists(st.tuples(st.integers(1, 10**12), st.integers(1, 10**11)), min_size=1, max_size=4))
@example([(10, 1), (20, 1)])
def test_an_average_price_keeps_eight_decimals(fills: list[tuple[int, int]]) -> None:
    cost, lots = sum(price * lots for price, lots in fills), sum(lots for _, lots in fills)
    assert to_decimal(average_price(cost, lots)) == rounded(EXACT.divide(cost, lots * ONE), 8)


@given(billionths)
def test_text_is_exact_and_reads_back(number: int) -> None:
    assert Decimal(number_text(number)) == to_decimal(number) == Decimal(f"{number}e-9")
    assert parse_number(number_text(number)) == number


@pytest.mark.parametrize(
    ("number", "min_decimals", "text"),
    [(0, 0, "0"), (100 * ONE, 0, "100"), (-1, 0, "-0.000000001"), (ONE // 2, 2, "0.50"), (ONE // 8, 2, "0.125")],
)
def test_text_has_no_exponent_and_no_needless_zeros(number: int, min_decimals: int, text: str) -> None:
    assert number_text(number, min_decimals) == text


@pytest.mark.parametrize("text", ["1.", ".5", "+1.5", " -0.25 ", "1e3", "1.5E-3", "-0", "007", "1.100000000000000"])
def test_usual_spellings_are_read(text: str) -> None:
    assert to_decimal(parse_number(text)) == to_decimal(parse_feed_price(text)) == Decimal(text)


@pytest.mark.parametrize("text", ["", ".", "-", "1,5", "1_0", "nan", "inf", "0x10", "1e", "1e9999", "٣", "0" * 65])
def test_other_text_is_refused(text: str) -> None:
    with pytest.raises(BadInput, match="not a decimal number"):
        parse_number(text)


def test_the_largest_numbers() -> None:
    assert parse_number("-" + "9" * 18) == (1 - 10**18) * ONE
    assert parse_feed_price("9e9") < 2**63
    with pytest.raises(BadInput, match="too large"):
        parse_number("-1e18")
    with pytest.raises(BadInput, match="too large"):
        parse_feed_price("9000000000.000000001")


@given(st.sampled_from(["", "-"]), long_numbers)
@example("", "1.1000000000001")
@example("-", "0.0000000049999")
def test_the_guard_digit_keeps_how_a_number_rounds_and_whether_it_is_too_fine(sign: str, text: str) -> None:
    written, read = Decimal(sign + text), to_decimal(parse_number(sign + text))
    for digits in range(9):
        assert rounded(read, digits) == rounded(written, digits)
        assert (read == rounded(read, digits)) == (written == rounded(written, digits))


@given(long_numbers)
@example("1.1000049999999")
def test_a_feed_price_rounds_to_any_digits_as_its_text_does(text: str) -> None:
    read = to_decimal(parse_feed_price(text))
    assert [rounded(read, digits) for digits in range(9)] == [rounded(Decimal(text), digits) for digits in range(9)]


@pytest.mark.parametrize("text", ["1.1000999999999999", "1.1001000000000001"])
def test_a_feed_price_loses_its_float_noise(text: str) -> None:
    assert parse_feed_price(text) == 1_100_100_000
