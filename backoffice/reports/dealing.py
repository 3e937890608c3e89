"""Reports on what was dealt, what it earned, and how well it was executed."""

from backoffice.reports.market import in_points
from backoffice.reports.report import IN_PERIOD, OF_ACCOUNT, SERVER_DAY, Report, percent

TRADES = Report(
    "trades",
    "closed trades, newest first",
    "time account ticket symbol side volume open_time open_price close_price reason currency profit swap commission "
    "comment",
    "SELECT * EXCEPT (kind, held_us) FROM closed_trades WHERE {where} ORDER BY time_us DESC, account, seq DESC",
)

REVENUE = Report(
    "revenue",
    "what the broker earned each day, in each account currency",
    "day currency client_losses commission swap compensation total",
    f"""
    SELECT
        {SERVER_DAY} AS day, currency,
        sum(r.client_losses) AS client_losses, sum(r.commission) AS commission, sum(r.swap) AS swap,
        sum(r.compensation) AS compensation, sum(r.total) AS total
    FROM revenue AS r WHERE {{where}} GROUP BY day, currency ORDER BY day, currency""",
)

# Prices of different symbols do not add up, so a kind's own row has the counts only.
SLIPPAGE = Report(
    "slippage",
    "fills against the level asked for, by order type and then by symbol",
    "kind symbol fills for_client against_client for_percent against_percent mean_points worst_points best_points",
    f"""
    SELECT
        kind, symbol, count() AS fills,
        countIf(improvement > 0) AS for_client, countIf(improvement < 0) AS against_client,
        {percent("for_client", "fills")} AS for_percent, {percent("against_client", "fills")} AS against_percent,
        sum(improvement) / fills AS mean_points, min(improvement) AS worst_points, max(improvement) AS best_points
    FROM slippage WHERE {{where}}
    GROUP BY GROUPING SETS ((kind), (kind, symbol))
    ORDER BY kind, symbol NULLS FIRST
    SETTINGS group_by_use_nulls = 1""",
    finish=in_points,
)

REFUSALS = Report(
    "refusals",
    "what became of instructions: the rates of requotes, and of refusals by reason",
    "outcome reason instructions percent",
    f"""
    SELECT outcome, reason, count() AS instructions, {percent("instructions", "sum(count()) OVER ()")} AS percent
    FROM instructions WHERE {{where}} GROUP BY outcome, reason ORDER BY instructions DESC, outcome, reason""",
)

STOP_OUTS = Report(
    "stop-outs",
    "stop-outs and margin calls, newest first",
    "time account type currency equity margin margin_level",
    "SELECT * FROM margin_events WHERE {where} ORDER BY time_us DESC, account, seq DESC",
    {"period": IN_PERIOD, "account": OF_ACCOUNT},
)
