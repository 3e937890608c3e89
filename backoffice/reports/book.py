"""Reports on what is open now, and on the risk in it."""

from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction

from backoffice.reports.broker import Broker
from backoffice.reports.report import OF_ACCOUNT, OF_SYMBOL, Report, Row, Selection, during
from backoffice.reports.server_time import wall_seconds
from schemas.numbers import DECIMALS, ONE, divide, to_decimal

ACCOUNTS = Report(
    "accounts",
    "each account's terms, balance and credit",
    "account group currency leverage blocked archived opened balance credit",
    "SELECT * FROM accounts WHERE {where} ORDER BY account",
    {"period": during("opened"), "account": OF_ACCOUNT},
)

POSITIONS = Report(
    "positions",
    "open positions, with their last valuation",
    "account ticket symbol side volume open_time open_price sl tp price currency profit swap comment",
    """
    SELECT * FROM (SELECT * FROM open_positions WHERE {where}) AS held
    LEFT JOIN (
        SELECT ticket, volume, open_price, toNullable(v.price) AS price, toNullable(v.profit) AS profit
        FROM position_values AS v
    ) AS valued USING (ticket, volume, open_price)
    LEFT JOIN (SELECT account, argMax(t.currency, seq) AS currency FROM terms_rows AS t GROUP BY account) AS terms
    USING account
    ORDER BY ticket""",
    {"period": during("open_time"), "account": OF_ACCOUNT, "symbol": OF_SYMBOL},
)

ORDERS = Report(
    "orders",
    "working orders",
    "account ticket symbol kind volume filled placed price limit_price sl tp expires comment",
    "SELECT * FROM working_orders WHERE {where} ORDER BY ticket",
    {"period": during("placed"), "account": OF_ACCOUNT, "symbol": OF_SYMBOL},
)

_EXPOSURE = """
    SELECT
        symbol, count() AS accounts, sum(e.positions) AS positions,
        sum(long_lots) AS clients_long, sum(short_lots) AS clients_short,
        clients_short - clients_long AS broker_net, sum(net_cost) AS clients_cost
    FROM exposure AS e WHERE {where} GROUP BY symbol ORDER BY symbol"""


def _with_amounts(rows: Iterator[Row], broker: Broker, _: Selection) -> Iterator[Row]:
    """The broker holds the opposite of its clients: the asset, against the quote currency at the open prices."""
    for row in rows:
        spec = broker.settings.symbols[row["symbol"]]
        units = Fraction(row["broker_net"]) * Fraction(spec.contract_size, ONE)
        cash = Fraction(row["clients_cost"]) * Fraction(*spec.contract)
        yield row | {
            "asset": spec.base if spec.is_forex else spec.name,
            "asset_net": rounded(units, DECIMALS),
            "quote": spec.quote,
            "quote_net": rounded(cash, broker.settings.currency_decimals(spec.quote)),
        }


def by_asset(exposure: list[Row]) -> list[Row]:
    """Adds up both legs of the rows of EXPOSURE."""
    long: Counter[str] = Counter()
    short: Counter[str] = Counter()
    for row in exposure:
        for leg in ("asset", "quote"):
            (long if row[f"{leg}_net"] > 0 else short)[row[leg]] += abs(row[f"{leg}_net"])
    return [
        {"asset": name, "long": Decimal(long[name]), "short": Decimal(short[name]), "net": long[name] - short[name]}
        for name in sorted(long.keys() | short.keys())
    ]


def rounded(number: Fraction, decimals: int) -> Decimal:
    """Halves away from zero."""
    return to_decimal(divide(number.numerator * 10**decimals, number.denominator) * 10 ** (DECIMALS - decimals))


EXPOSURE = Report(
    "exposure",
    "the broker's net position in each symbol",
    "symbol accounts positions clients_long clients_short broker_net asset asset_net quote quote_net",
    _EXPOSURE,
    {"account": OF_ACCOUNT, "symbol": OF_SYMBOL},
    _with_amounts,
)

CURRENCY_EXPOSURE = Report(
    "currency-exposure",
    "the broker's net position in each currency and other asset",
    "asset long short net",
    _EXPOSURE,
    EXPOSURE.filters,
    lambda *exposure: iter(by_asset(list(_with_amounts(*exposure)))),
)

AT_RISK = Report(
    "at-risk",
    "accounts that hold margin, nearest to stop-out first",
    "account group currency equity margin margin_level stop_out_level cushion open_positions time",
    """
    SELECT *, equity - margin * stop_out_level / 100 AS cushion
    FROM account_values WHERE margin > 0 AND {where}
    ORDER BY margin_level - stop_out_level, account""",
    {"account": OF_ACCOUNT, "symbol": "has(symbols, %(symbol)s)"},
)

# A rollover belongs to the day that it ends, and one from 24:00 until noon ends the day before.
_ROLLED_DAY = f"toDate(toDateTime({wall_seconds('time_us')} - 12 * 3600, 'UTC'))"

EQUITY = Report(
    "equity",
    "each account's equity and margin at every rollover",
    "day account currency balance credit equity margin free_margin margin_level open_positions",
    f"""
    SELECT *, {_ROLLED_DAY} AS day
    FROM rollovers WHERE {{where}} ORDER BY time_us DESC, account""",
    {"period": "time_us > %(start)s AND day >= %(first_day)s AND day <= %(last_day)s", "account": OF_ACCOUNT},
)
