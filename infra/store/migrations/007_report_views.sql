-- needs a current engine
-- What analysts, the reports and the console read; docs/reports.md lists the columns.
-- A row that is stored twice is the same both times. So PREWHERE may come before FINAL, and FINAL, which is dear,
-- is left out where a repeat cannot change the answer: under argMax, DISTINCT and IN, and to the right of ASOF.
-- Only a condition on time_us lets the engine skip the months outside a period, so views of history keep it.

CREATE OR REPLACE VIEW accounts AS
SELECT account, `group`, currency, leverage, blocked, archived, opened, balance, credit
FROM (
    SELECT
        account,
        argMax(t.`group`, seq) AS `group`,
        argMax(t.currency, seq) AS currency,
        argMax(t.leverage, seq) AS leverage,
        argMax(t.blocked, seq) AS blocked,
        argMax(t.archived, seq) AS archived,
        fromUnixTimestamp64Micro(min(time_us), 'UTC') AS opened
    FROM terms_rows AS t
    GROUP BY account
) AS terms
LEFT JOIN (
    SELECT account, sum(to_balance) AS balance, sum(to_credit) AS credit
    FROM (
        SELECT account, profit + swap + commission AS to_balance, toDecimal128(0, 9) AS to_credit FROM deal_rows FINAL
        UNION ALL
        SELECT account, if(reason = 'credit', 0, amount), if(reason = 'credit', amount, 0) FROM balance_rows FINAL
    )
    GROUP BY account
) AS money USING account;

CREATE OR REPLACE VIEW account_values AS
SELECT
    fromUnixTimestamp64Micro(time_us, 'UTC') AS time,
    account, `group`, currency, balance, credit, equity, margin,
    equity - margin AS free_margin,
    margin_level, stop_out_level,
    length(positions.ticket) AS open_positions,
    arraySort(arrayDistinct(positions.symbol)) AS symbols
FROM risk_snapshots FINAL;

CREATE OR REPLACE VIEW position_values AS
SELECT
    fromUnixTimestamp64Micro(time_us, 'UTC') AS time,
    account, currency,
    p.ticket AS ticket, p.symbol AS symbol, p.side AS side, p.volume AS volume,
    p.open_price AS open_price, p.price AS price, p.profit AS profit, p.swap AS swap
FROM risk_snapshots FINAL
ARRAY JOIN positions AS p;

CREATE OR REPLACE VIEW rollovers AS
SELECT
    fromUnixTimestamp64Micro(time_us, 'UTC') AS time,
    account, `group`, currency, balance, credit, equity, margin,
    equity - margin AS free_margin,
    margin_level,
    length(positions.ticket) AS open_positions,
    time_us
FROM rollover_snapshots FINAL;

-- A ticket goes when a deal leaves it no lots, when a reversal closes it, or when a close-by replaces it.
-- A deal that starts a position, and a position record, give an open time; swap accrues from the last of those.
CREATE OR REPLACE VIEW open_positions AS
WITH
    held_tickets AS (
        SELECT ticket
        FROM (
            SELECT ticket, seq, held > 0 AS is_held FROM deal_rows
            UNION ALL
            SELECT assumeNotNull(closed_ticket), seq, false FROM deal_rows PREWHERE closed_ticket != ticket
            UNION ALL
            SELECT each, seq, each = ticket FROM position_rows ARRAY JOIN arrayPushFront(replaces, ticket) AS each
        )
        GROUP BY ticket
        HAVING argMax(is_held, seq)
    ),
    changes AS (
        SELECT
            account, ticket, seq, true AS has_terms, ref, symbol,
            if((entry IN ('in', 'inout')) = (d.side = 'buy'), 'buy', 'sell') AS side,
            held AS volume, held_price AS price, sl, tp, comment,
            if(entry = 'inout' OR (entry = 'in' AND held = d.volume), time_us, NULL) AS open_time_us,
            if(entry = 'inout', 0, -d.swap) AS swap
        FROM deal_rows AS d
        UNION ALL
        SELECT account, ticket, seq, true, ref, symbol, side, volume, price, sl, tp, comment, open_time_us, swap
        FROM position_rows
        UNION ALL
        SELECT account, ticket, seq, false, '', '', '', 0, 0, NULL, NULL, NULL, NULL, amount
        FROM swap_rows
    )
SELECT
    account, ticket,
    argMaxIf(c.ref, seq, has_terms) AS ref,
    argMaxIf(c.symbol, seq, has_terms) AS symbol,
    argMaxIf(c.side, seq, has_terms) AS side,
    argMaxIf(c.volume, seq, has_terms) AS volume,
    fromUnixTimestamp64Micro(assumeNotNull(argMax(open_time_us, seq)), 'UTC') AS open_time,
    argMaxIf(price, seq, has_terms) AS open_price,
    argMaxIf(tuple(c.sl), seq, has_terms).1 AS sl,
    argMaxIf(tuple(c.tp), seq, has_terms).1 AS tp,
    arraySum(
        change -> if(change.1 >= maxIf(seq, open_time_us IS NOT NULL), change.2, 0),
        arrayDistinct(groupArray((seq, c.swap)))
    ) AS swap,
    argMaxIf(tuple(c.comment), seq, has_terms).1 AS comment
FROM changes AS c
WHERE ticket IN held_tickets
GROUP BY account, ticket;

CREATE OR REPLACE VIEW working_orders AS
SELECT
    account, ticket,
    terms.1 AS ref, terms.2 AS symbol, terms.3 AS side, terms.4 AS kind, terms.5 AS volume, terms.6 AS filled,
    fromUnixTimestamp64Micro(placed_us, 'UTC') AS placed,
    terms.7 AS price, terms.8 AS limit_price, terms.9 AS sl, terms.10 AS tp,
    fromUnixTimestamp64Micro(terms.11, 'UTC') AS expires,
    terms.12 AS comment
FROM (
    SELECT
        account, ticket,
        argMax((ref, symbol, side, kind, volume, filled, price, limit_price, sl, tp, expires_us, comment), seq) AS terms,
        min(time_us) AS placed_us
    FROM order_rows
    WHERE ticket IN (
        SELECT ticket FROM order_rows
        GROUP BY ticket
        HAVING argMax(state IN ('started', 'placed', 'partially_filled'), seq)
    )
    GROUP BY account, ticket
);

CREATE OR REPLACE VIEW exposure AS
SELECT
    account, symbol,
    count() AS positions,
    sumIf(volume, side = 'buy') AS long_lots,
    sumIf(volume, side = 'sell') AS short_lots,
    sum(if(side = 'buy', volume, -volume) * open_price) AS net_cost
FROM open_positions
GROUP BY account, symbol;

-- A reversal's record has the new position's comment, not the closed one's.
CREATE OR REPLACE VIEW closed_trades AS
SELECT
    fromUnixTimestamp64Micro(d.time_us, 'UTC') AS time,
    d.account AS account,
    assumeNotNull(closed_ticket) AS ticket,
    symbol,
    if(d.side = 'buy', 'sell', 'buy') AS side,
    assumeNotNull(closed) AS volume,
    fromUnixTimestamp64Micro(assumeNotNull(open_time_us), 'UTC') AS open_time,
    assumeNotNull(d.open_price) AS open_price,
    price AS close_price,
    reason, kind, currency, profit, swap, commission,
    if(entry = 'inout', NULL, d.comment) AS comment,
    d.time_us - assumeNotNull(open_time_us) AS held_us,
    d.seq AS seq,
    d.time_us AS time_us
FROM deal_rows AS d FINAL
ASOF LEFT JOIN terms_rows AS t ON d.account = t.account AND d.seq >= t.seq
WHERE entry != 'in';

CREATE OR REPLACE VIEW revenue AS
SELECT
    fromUnixTimestamp64Micro(m.time_us, 'UTC') AS time,
    m.account AS account,
    symbol, currency, client_losses, commission, swap, compensation,
    client_losses + commission + swap + compensation AS total,
    m.time_us AS time_us
FROM (
    SELECT
        account, seq, time_us, toNullable(d.symbol) AS symbol,
        -profit AS client_losses, -d.commission AS commission, -d.swap AS swap, toDecimal128(0, 9) AS compensation
    FROM deal_rows AS d FINAL
    UNION ALL
    SELECT account, seq, time_us, NULL, 0, 0, 0, -amount
    FROM balance_rows FINAL
    WHERE reason IN ('negative_balance', 'recovery', 'indemnification')
) AS m
ASOF LEFT JOIN terms_rows AS t ON m.account = t.account AND m.seq >= t.seq;

CREATE OR REPLACE VIEW slippage AS
SELECT
    fromUnixTimestamp64Micro(time_us, 'UTC') AS time,
    account, ticket, symbol, side, kind, volume,
    assumeNotNull(d.level) AS level,
    price,
    if(side = 'buy', level - price, price - level) AS improvement,
    time_us
FROM deal_rows AS d FINAL
WHERE d.level IS NOT NULL;

-- An instruction and its answer have the same journal position.
CREATE OR REPLACE VIEW instructions AS
SELECT
    fromUnixTimestamp64Micro(time_us, 'UTC') AS time,
    account, id, action, symbol,
    if(answer = '', 'accepted', answer) AS outcome,
    reason, time_us
FROM (
    SELECT shard, position, time_us, ifNull(l.account, 0) AS account, id, action, symbol
    FROM log_rows AS l FINAL
    PREWHERE type = 'instruction'
) AS asked
ANY LEFT JOIN (
    SELECT
        shard, position, reason,
        multiIf(type = 'rejected', 'refused', type = 'duplicate', 'duplicate', level IS NULL, 'offer', 'requote') AS answer
    FROM log_rows
    PREWHERE type IN ('rejected', 'duplicate', 'offer')
) AS answers USING (shard, position);

CREATE OR REPLACE VIEW margin_events AS
SELECT
    fromUnixTimestamp64Micro(e.time_us, 'UTC') AS time,
    e.account AS account,
    type, currency, equity, margin, margin_level,
    e.seq AS seq,
    e.time_us AS time_us
FROM (
    SELECT DISTINCT time_us, ifNull(l.account, 0) AS account, seq, type, equity, margin, margin_level
    FROM log_rows AS l
    PREWHERE type IN ('margin_call', 'stop_out')
) AS e
ASOF LEFT JOIN terms_rows AS t ON e.account = t.account AND e.seq >= t.seq;

-- Shard 0 logs the refusals, and a quote's position is in its journal.
CREATE OR REPLACE VIEW refused_quotes AS
SELECT DISTINCT fromUnixTimestamp64Micro(time_us, 'UTC') AS time, symbol, bid, ask, reason, position, time_us
FROM log_rows
WHERE shard = 0 AND ifNull(account, 0) = 0 AND type = 'quote_refused';

CREATE OR REPLACE VIEW good_quotes AS
SELECT
    fromUnixTimestamp64Micro(time_us, 'UTC') AS time,
    symbol,
    toDecimal128(bid_e9, 9) / 1000000000 AS bid,
    toDecimal128(ask_e9, 9) / 1000000000 AS ask,
    position, time_us, bid_e9, ask_e9
FROM quote_rows FINAL
WHERE position NOT IN (SELECT position FROM refused_quotes UNION ALL SELECT position FROM struck_quotes);
