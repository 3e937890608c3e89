-- needs a current engine
-- Who did what, and what clients were told; docs/reports.md lists the columns.
-- The operator is in the journal and the outcome in the log. They meet at (shard, position).

-- An operation without an account goes to every shard, and shard 0 speaks for all.
CREATE OR REPLACE VIEW operation_rows AS
SELECT shard, position, time_us, type, nullIf(i.account, 0) AS account, nullIf(i.id, '') AS id,
    nullIf(i.operator, '') AS operator, avro
FROM input_rows AS i FINAL
PREWHERE type NOT IN (
    'quote', 'clock', 'open', 'place', 'modify', 'cancel', 'close', 'close_by', 'close_all_by', 'recall'
)
WHERE i.account != 0 OR shard = 0;

-- What falls due on the clock shares the next input's position, so a refusal must also name the operation's type.
CREATE OR REPLACE VIEW operations AS
SELECT
    fromUnixTimestamp64Micro(o.time_us, 'UTC') AS time,
    o.type AS type, o.account AS account, o.id AS id, operator,
    multiIf(repeated, 'duplicate', refusal.1 IS NULL, 'done', 'refused') AS outcome,
    refusal.1 AS reason, refusal.2 AS message,
    arrayFirst(moved -> moved.1 IN (o.type, 'indemnification'), money).2 AS amount,
    shard, position, o.time_us AS time_us
FROM (SELECT * EXCEPT avro FROM operation_rows) AS o
LEFT JOIN (
    SELECT
        shard, position, countIf(type = 'duplicate') > 0 AS repeated,
        groupArrayIf((reason, message, action), type = 'rejected') AS refusals,
        groupArrayIf((ifNull(reason, ''), amount), type = 'balance') AS money
    FROM log_rows
    PREWHERE type IN ('rejected', 'duplicate', 'balance')
    WHERE (shard, position) IN (SELECT shard, position FROM operation_rows)
    GROUP BY shard, position
) AS answers USING (shard, position)
ARRAY JOIN [arrayFirst(each -> each.3 = o.type, refusals)] AS refusal;

-- A request ends with the first answer, recall or timeout after it. An id can be used again a day later.
CREATE OR REPLACE VIEW requests AS
WITH
    asked AS (
        SELECT DISTINCT
            shard, seq, time_us, ifNull(l.account, 0) AS account, assumeNotNull(l.ref) AS ref, action, symbol, side,
            volume, price
        FROM log_rows AS l PREWHERE type = 'request' AND state = 'queued'
    ),
    steps AS (
        SELECT
            l.account AS account, l.ref AS ref, seq, toNullable(l.time_us) AS at_us,
            multiIf(
                stated != '', stated, verdict = '', failure, verdict = 'refuse', 'refused',
                failure != '', 'rejected', verdict = 'requote', 'requoted', 'confirmed'
            ) AS step,
            if(step = 'rejected', failure, NULL) AS reason,
            if(step IN ('timeout', 'recalled'), NULL, o.operator) AS operator
        FROM (
            SELECT
                shard, position, time_us, ifNull(r.account, 0) AS account,
                ifNull(if(type = 'rejected', id, r.ref), '') AS ref, min(r.seq) AS seq,
                max(ifNull(state, '')) AS stated, max(ifNull(r.verdict, '')) AS verdict,
                max(ifNull(r.reason, '')) AS failure
            FROM log_rows AS r
            PREWHERE type IN ('request', 'answer') OR (type = 'rejected' AND action IN ('open', 'close'))
            WHERE (account, ref) IN (SELECT account, ref FROM asked)
            GROUP BY shard, position, time_us, account, ref
        ) AS l
        ANY LEFT JOIN (SELECT shard, position, operator FROM operation_rows WHERE type IN ('take', 'answer')) AS o
        USING (shard, position)
    )
SELECT
    fromUnixTimestamp64Micro(a.time_us, 'UTC') AS time,
    a.account AS account, a.ref AS ref, action, symbol, side, volume, price,
    if(e.step = '', 'waiting', e.step) AS outcome,
    e.reason AS reason,
    coalesce(e.operator, if(e.step = '' OR t.seq < e.seq, t.operator, NULL)) AS operator,
    fromUnixTimestamp64Micro(if(e.step = '' OR t.seq < e.seq, t.at_us, NULL), 'UTC') AS taken,
    fromUnixTimestamp64Micro(e.at_us, 'UTC') AS ended,
    toDecimal128(e.at_us - a.time_us, 6) / 1000000 AS wait_seconds,
    a.time_us AS time_us
FROM asked AS a
ASOF LEFT JOIN (SELECT * FROM steps WHERE step NOT IN ('queued', 'taken')) AS e
    ON a.account = e.account AND a.ref = e.ref AND a.seq < e.seq
ASOF LEFT JOIN (SELECT * FROM steps WHERE step = 'taken') AS t
    ON a.account = t.account AND a.ref = t.ref AND a.seq < t.seq;

-- Only the client's own acts count: an instruction, a deposit or a withdrawal. A fee does not wake an account.
CREATE OR REPLACE VIEW inactive_accounts AS
SELECT
    a.account AS account, `group`, currency, balance, credit, blocked, opened,
    fromUnixTimestamp64Micro(greatest(active_us, toUnixTimestamp64Micro(opened)), 'UTC') AS last_active,
    intDiv(ifNull((SELECT max(time_us) FROM input_rows), 0) - toUnixTimestamp64Micro(last_active), 86400000000) AS idle_days
FROM accounts AS a
LEFT JOIN (
    SELECT account, max(time_us) AS active_us
    FROM (
        SELECT ifNull(l.account, 0) AS account, time_us FROM log_rows AS l PREWHERE type = 'instruction'
        UNION ALL
        SELECT account, time_us FROM balance_rows WHERE reason IN ('deposit', 'withdraw')
    )
    GROUP BY account
) AS acts USING account
WHERE NOT archived AND a.account NOT IN (SELECT account FROM open_positions UNION ALL SELECT account FROM working_orders);

-- Only a notice is logged as one. The rest of what clients are told is read from the records that exist anyway.
CREATE OR REPLACE VIEW notices AS
SELECT
    fromUnixTimestamp64Micro(n.time_us, 'UTC') AS time,
    kind, n.account AS account, `group`, text,
    if(kind IN ('margin_call', 'stop_out') OR ifNull(n.id, '') != ifNull(o.id, ''), NULL, o.operator) AS operator,
    n.seq AS seq, n.time_us AS time_us
FROM (
    WITH concat(
        ' from ', toString(toDateTime(intDiv(effective_us, 1000000), 'UTC')),
        ifNull(concat(' to ', toString(toDateTime(intDiv(until_us, 1000000), 'UTC'))), ''), ' UTC'
    ) AS span
    SELECT DISTINCT
        shard, position, seq, time_us, account, id,
        if(action = 'maintenance', 'maintenance', type) AS kind,
        multiIf(
            type IN ('notice', 'change'), l.`group`,
            type = 'setting', nullIf(extract(ifNull(key, ''), '^groups[.]([^.]+)'), ''),
            NULL
        ) AS `group`,
        multiIf(
            type = 'notice', l.text,
            type = 'change', concat(
                if(action = 'maintenance', 'Maintenance', 'Change'), ifNull(concat(' to ', symbol), ''), span, ' ', state,
                ifNull(concat(': ', l.text), '')
            ),
            type = 'setting', concat(key, ' = ', ifNull(value, 'default')),
            type = 'terms', concat(
                'Group ', l.`group`, ', leverage 1:', toString(leverage), ', markup ', toString(markup),
                if(swap_free, ', swap-free', ''), if(blocked, ', blocked', ''), if(archived, ', archived', '')
            ),
            type = 'claim', concat('Claim ', toString(claim), ' received'),
            type = 'decision', concat('Claim ', toString(claim), ' ', verdict, ': ', message),
            type = 'remedy', concat('Claim ', toString(claim), ' settled'),
            concat('Equity ', toString(equity), ', margin ', toString(margin))
        ) AS text
    FROM log_rows AS l
    PREWHERE type IN ('notice', 'change', 'setting', 'terms', 'claim', 'decision', 'remedy', 'margin_call', 'stop_out')
) AS n
ANY LEFT JOIN (SELECT shard, position, id, operator FROM operation_rows) AS o USING (shard, position);
