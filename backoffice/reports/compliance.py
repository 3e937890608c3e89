"""Reports on who did what: operations, the dealers' answers, what clients were told, and idle accounts."""

from collections.abc import Iterator

from backoffice.reports.broker import Broker
from backoffice.reports.report import IN_GROUP, IN_PERIOD, OF_ACCOUNT, OF_SYMBOL, Report, Row, Selection
from schemas.codec import decode_as
from schemas.contents import content, detail
from schemas.journal import Entry

DEFAULT_IDLE_DAYS = 180

_OF_OPERATOR = "operator = %(operator)s"
_OF_OUTCOME = "outcome = %(outcome)s"


def _with_detail(rows: Iterator[Row], _: Broker, selection: Selection) -> Iterator[Row]:
    """Only Avro holds an operation's fields, so a repeat is compared with the first use here."""
    for row in rows:
        asked = decode_as(Entry, bytes.fromhex(row["asked"])).input
        if row["outcome"] == "duplicate" and row["first_asked"]:
            first = decode_as(Entry, bytes.fromhex(row["first_asked"])).input
            if content(first) != content(asked):
                row |= {"outcome": "id_reused", "message": f"first used for {first.TYPE} {detail(first)}".strip()}
        if selection.outcome in (None, row["outcome"]):
            yield row | {"detail": detail(asked)}


OPERATIONS = Report(
    "operations",
    "every operation with its operator and outcome, refused ones too, newest first",
    "time operator type account outcome reason detail message id",
    """
    WITH repeats AS (SELECT shard, position, ifNull(account, 0) AS owner, id FROM log_rows PREWHERE type = 'duplicate')
    SELECT * FROM (SELECT *, ifNull(account, 0) AS owner FROM operations WHERE {where}) AS chosen
    ANY LEFT JOIN (SELECT shard, position, hex(avro) AS asked FROM operation_rows) AS sent USING (shard, position)
    ANY LEFT JOIN (
        SELECT ifNull(account, 0) AS owner, id, hex(argMax(avro, position)) AS first_asked FROM operation_rows
        WHERE (owner, id) IN (SELECT owner, id FROM repeats)
            AND (shard, position) NOT IN (SELECT shard, position FROM repeats)
        GROUP BY owner, id
    ) AS firsts USING (owner, id)
    ORDER BY time_us DESC, shard, position DESC""",
    {
        "period": IN_PERIOD,
        "account": OF_ACCOUNT,
        "operator": _OF_OPERATOR,
        "outcome": "outcome = if(%(outcome)s = 'id_reused', 'duplicate', %(outcome)s)",
    },
    _with_detail,
    outcomes=("done", "refused", "duplicate", "id_reused"),
)

_REQUEST_FILTERS = {"period": IN_PERIOD, "account": OF_ACCOUNT, "symbol": OF_SYMBOL, "operator": _OF_OPERATOR}
_REQUEST_OUTCOMES = ("waiting", "confirmed", "requoted", "refused", "rejected", "timeout", "recalled")

REQUESTS = Report(
    "requests",
    "requests that waited for a dealer, with their waits and outcomes, newest first",
    "time account ref action symbol side volume price outcome reason operator taken ended wait_seconds",
    "SELECT * FROM requests WHERE {where} ORDER BY time_us DESC, account, ref",
    _REQUEST_FILTERS | {"outcome": _OF_OUTCOME},
    outcomes=_REQUEST_OUTCOMES,
)

DEALERS = Report(
    "dealers",
    "each dealer's requests by outcome, and how long they waited",
    f"operator requests {' '.join(_REQUEST_OUTCOMES)} mean_wait_seconds max_wait_seconds",
    f"""
    SELECT
        operator, count() AS requests, {", ".join(f"countIf(outcome = '{o}') AS {o}" for o in _REQUEST_OUTCOMES)},
        round(sum(wait_seconds) / nullIf(count(wait_seconds), 0), 3) AS mean_wait_seconds,
        max(wait_seconds) AS max_wait_seconds
    FROM requests WHERE {{where}} GROUP BY operator ORDER BY operator NULLS LAST""",
    _REQUEST_FILTERS,
)

_GROUP_OF_ACCOUNT = "(SELECT argMax(t.`group`, seq) FROM terms_rows AS t WHERE t.account = %(account)s)"

NOTICES = Report(
    "notices",
    "what clients were told, newest first",
    "time kind account group text operator",
    "SELECT * FROM notices WHERE {where} ORDER BY time_us DESC, account, seq DESC",
    {
        "period": IN_PERIOD,
        "account": f"({OF_ACCOUNT} OR (account IS NULL AND (`group` IS NULL OR `group` = {_GROUP_OF_ACCOUNT})))",
        "group": f"(account {IN_GROUP} OR (account IS NULL AND (`group` IS NULL OR `group` = %(group)s)))",
        "operator": _OF_OPERATOR,
    },
)

INACTIVE = Report(
    "inactive",
    "accounts with nothing open whose client has long done nothing, the longest idle first",
    "account group currency balance credit blocked opened last_active idle_days",
    "SELECT * FROM inactive_accounts WHERE idle_days >= %(days)s AND {where} ORDER BY last_active, account",
    {"account": OF_ACCOUNT, "idle_days": ""},
    params=lambda chosen: {"days": DEFAULT_IDLE_DAYS if chosen.idle_days is None else chosen.idle_days},
)
