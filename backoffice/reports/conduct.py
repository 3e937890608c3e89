"""Reports on the conduct that brokers' regulations watch. They point at accounts; a dealer judges them."""

from backoffice.reports.report import IN_GROUP, IN_PERIOD, OF_ACCOUNT, OF_SYMBOL, Report, percent
from schemas.times import SECOND_US

MAX_INSTRUCTIONS_A_DEAL = 8
SHORT_TRADE_US = 15 * SECOND_US
TOGETHER_US = 5 * SECOND_US
ALIKE_VOLUME_PERCENT = 90

BUSY_ACCOUNTS = Report(
    "busy-accounts",
    "accounts that sent over 8 instructions a deal",
    "account instructions deals instructions_a_deal",
    f"""
    SELECT
        account, sum(asked) AS instructions, sum(dealt) AS deals,
        round(toDecimal128(instructions, 9) / nullIf(deals, 0), 2) AS instructions_a_deal
    FROM (
        SELECT account, count() AS asked, 0 AS dealt FROM instructions WHERE {{where}} GROUP BY account
        UNION ALL
        SELECT account, 0, count() FROM deal_rows FINAL WHERE {{where}} GROUP BY account
    )
    GROUP BY account HAVING instructions > {MAX_INSTRUCTIONS_A_DEAL} * greatest(deals, 1)
    ORDER BY instructions DESC, account""",
    {"period": IN_PERIOD, "account": OF_ACCOUNT},
)

SHORT_TRADES = Report(
    "short-trades",
    "accounts with trades held for 15 s or less",
    "account currency trades short_trades short_percent short_profit",
    f"""
    WITH held_us <= {SHORT_TRADE_US} AS is_short
    SELECT
        account, currency, count() AS trades, countIf(is_short) AS short_trades,
        {percent("short_trades", "trades")} AS short_percent, sumIf(profit, is_short) AS short_profit
    FROM closed_trades WHERE {{where}}
    GROUP BY account, currency HAVING short_trades > 0 ORDER BY short_trades DESC, account, currency""",
)

# Time is cut into slots, so that a buy is compared only with the sells of its own slot and the two beside it.
OPPOSITE_TRADES = Report(
    "opposite-trades",
    "pairs of accounts that opened opposite trades of like volume within 5 s",
    "account other_account symbol matches lots first last",
    f"""
    WITH openings AS (
        SELECT
            account, symbol, side, time_us, intDiv(time_us, {TOGETHER_US}) AS slot,
            volume - ifNull(closed, 0) AS opened
        FROM deal_rows FINAL
        WHERE entry IN ('in', 'inout') AND reason != 'dealer' AND {{where}}
    )
    SELECT
        least(buys.account, sells.account) AS account, greatest(buys.account, sells.account) AS other_account,
        buys.symbol AS symbol, count() AS matches, sum(least(buys.opened, sells.opened)) AS lots,
        fromUnixTimestamp64Micro(min(least(buys.time_us, sells.time_us)), 'UTC') AS first,
        fromUnixTimestamp64Micro(max(greatest(buys.time_us, sells.time_us)), 'UTC') AS last
    FROM (SELECT *, slot + arrayJoin([-1, 0, 1]) AS near FROM openings WHERE side = 'buy') AS buys
    JOIN (SELECT * FROM openings WHERE side = 'sell') AS sells ON buys.symbol = sells.symbol AND near = sells.slot
    WHERE buys.account != sells.account AND abs(buys.time_us - sells.time_us) <= {TOGETHER_US}
        AND least(buys.opened, sells.opened) * 100 >= greatest(buys.opened, sells.opened) * {ALIKE_VOLUME_PERCENT}
        AND (%(account)s IS NULL OR buys.account = %(account)s OR sells.account = %(account)s)
        AND (%(group)s IS NULL OR buys.account {IN_GROUP} OR sells.account {IN_GROUP})
    GROUP BY account, other_account, symbol ORDER BY matches DESC, account, other_account, symbol""",
    {"period": IN_PERIOD, "account": "", "symbol": OF_SYMBOL},
)
