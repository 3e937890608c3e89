-- A row that is written twice has the same key both times, so FINAL and merges leave one.

-- The row with the highest revision holds.
CREATE TABLE IF NOT EXISTS deployment (
    revision UInt64,
    writer String,
    id String,
    shards UInt16,
    finished UInt8
) ENGINE = ReplacingMergeTree()
ORDER BY (revision, writer);

-- A plain quote has no Avro message.
CREATE TABLE IF NOT EXISTS journal_rows (
    shard UInt16,
    position UInt64,
    time_us Int64,
    own_time_us Int64,
    type String,
    account Int64,
    id String,
    symbol String,
    bid_e9 Int64,
    ask_e9 Int64,
    last_e9 Int64,
    avro String,
    hash FixedString(32)
) ENGINE = ReplacingMergeTree()
PARTITION BY toYYYYMM(toDateTime(intDiv(time_us, 1000000), 'UTC'))
ORDER BY (shard, position);

CREATE TABLE IF NOT EXISTS quote_rows (
    time_us Int64,
    symbol String,
    bid_e9 Int64,
    ask_e9 Int64,
    last_e9 Int64,
    own_time_us Int64,
    position UInt64
) ENGINE = ReplacingMergeTree()
PARTITION BY toYYYYMM(toDateTime(intDiv(time_us, 1000000), 'UTC'))
ORDER BY (symbol, time_us, position);

-- Every shard takes every quote, so shard 0 speaks for all.
CREATE MATERIALIZED VIEW IF NOT EXISTS journal_to_quotes TO quote_rows AS
SELECT time_us, symbol, bid_e9, ask_e9, last_e9, own_time_us, position
FROM journal_rows
WHERE shard = 0 AND type = 'quote';

-- One account is a granule or two of each stretch of seq, and a range of seq is a stretch or two.
CREATE TABLE IF NOT EXISTS log_rows (
    shard UInt16,
    seq UInt64,
    time_us Int64,
    position UInt64,
    type String,
    rule String,
    account Nullable(Int64),
    id Nullable(String),
    ticket Nullable(Int64),
    ref Nullable(String),
    symbol Nullable(String),
    side Nullable(String),
    entry Nullable(String),
    volume Nullable(Decimal(38, 9)),
    price Nullable(Decimal(38, 9)),
    profit Nullable(Decimal(38, 9)),
    swap Nullable(Decimal(38, 9)),
    commission Nullable(Decimal(38, 9)),
    reason Nullable(String),
    balance Nullable(Decimal(38, 9)),
    bid Nullable(Decimal(38, 9)),
    ask Nullable(Decimal(38, 9)),
    level Nullable(Decimal(38, 9)),
    kind Nullable(String),
    order_ticket Nullable(Int64),
    held Nullable(Decimal(38, 9)),
    held_price Nullable(Decimal(38, 9)),
    sl Nullable(Decimal(38, 9)),
    tp Nullable(Decimal(38, 9)),
    comment Nullable(String),
    closed_ticket Nullable(Int64),
    closed Nullable(Decimal(38, 9)),
    open_price Nullable(Decimal(38, 9)),
    open_time_us Nullable(Int64),
    state Nullable(String),
    filled Nullable(Decimal(38, 9)),
    limit_price Nullable(Decimal(38, 9)),
    trailing Nullable(Int64),
    expires_us Nullable(Int64),
    filling Nullable(String),
    code Nullable(Int64),
    message Nullable(String),
    replaces Array(Int64),
    valid_until_us Nullable(Int64),
    action Nullable(String),
    amount Nullable(Decimal(38, 9)),
    credit Nullable(Decimal(38, 9)),
    days Nullable(Int64),
    equity Nullable(Decimal(38, 9)),
    margin Nullable(Decimal(38, 9)),
    margin_level Nullable(Decimal(38, 9)),
    free_margin Nullable(Decimal(38, 9)),
    positions Nullable(Int64),
    orders Nullable(Int64),
    `group` Nullable(String),
    currency Nullable(String),
    leverage Nullable(Int64),
    markup Nullable(Int64),
    blocked Nullable(UInt8),
    archived Nullable(UInt8),
    swap_free Nullable(UInt8),
    key Nullable(String),
    value Nullable(String),
    received_us Nullable(Int64),
    deviation Nullable(Int64),
    offer Nullable(String),
    by_ticket Nullable(Int64),
    by_ref Nullable(String),
    hash FixedString(32),
    avro String
) ENGINE = ReplacingMergeTree()
PARTITION BY toYYYYMM(toDateTime(intDiv(time_us, 1000000), 'UTC'))
ORDER BY (shard, intDiv(seq, 131072), ifNull(account, 0), seq)
SETTINGS index_granularity = 1024;

CREATE TABLE IF NOT EXISTS deal_rows (
    shard UInt16,
    seq UInt64,
    time_us Int64,
    position UInt64,
    rule String,
    account Int64,
    id Nullable(String),
    ticket Int64,
    ref String,
    symbol String,
    side String,
    entry String,
    volume Decimal(38, 9),
    price Decimal(38, 9),
    profit Decimal(38, 9),
    swap Decimal(38, 9),
    commission Decimal(38, 9),
    reason String,
    balance Decimal(38, 9),
    bid Decimal(38, 9),
    ask Decimal(38, 9),
    level Nullable(Decimal(38, 9)),
    kind String,
    order_ticket Nullable(Int64),
    held Decimal(38, 9),
    held_price Decimal(38, 9),
    sl Nullable(Decimal(38, 9)),
    tp Nullable(Decimal(38, 9)),
    comment Nullable(String),
    closed_ticket Nullable(Int64),
    closed Nullable(Decimal(38, 9)),
    open_price Nullable(Decimal(38, 9)),
    open_time_us Nullable(Int64)
) ENGINE = ReplacingMergeTree()
PARTITION BY toYYYYMM(toDateTime(intDiv(time_us, 1000000), 'UTC'))
ORDER BY (shard, intDiv(seq, 131072), account, seq)
SETTINGS index_granularity = 1024;

CREATE TABLE IF NOT EXISTS order_rows (
    shard UInt16,
    seq UInt64,
    time_us Int64,
    position UInt64,
    rule String,
    account Int64,
    id Nullable(String),
    ticket Int64,
    ref String,
    state String,
    symbol String,
    side String,
    kind String,
    volume Decimal(38, 9),
    filled Decimal(38, 9),
    price Nullable(Decimal(38, 9)),
    limit_price Nullable(Decimal(38, 9)),
    sl Nullable(Decimal(38, 9)),
    tp Nullable(Decimal(38, 9)),
    trailing Nullable(Int64),
    expires_us Nullable(Int64),
    filling String,
    comment Nullable(String),
    reason Nullable(String),
    code Nullable(Int64),
    message Nullable(String)
) ENGINE = ReplacingMergeTree()
PARTITION BY toYYYYMM(toDateTime(intDiv(time_us, 1000000), 'UTC'))
ORDER BY (shard, intDiv(seq, 131072), account, seq)
SETTINGS index_granularity = 1024;

CREATE TABLE IF NOT EXISTS balance_rows (
    shard UInt16,
    seq UInt64,
    time_us Int64,
    position UInt64,
    rule String,
    account Int64,
    id Nullable(String),
    ticket Int64,
    reason String,
    amount Decimal(38, 9),
    balance Decimal(38, 9),
    credit Decimal(38, 9),
    comment Nullable(String)
) ENGINE = ReplacingMergeTree()
PARTITION BY toYYYYMM(toDateTime(intDiv(time_us, 1000000), 'UTC'))
ORDER BY (shard, intDiv(seq, 131072), account, seq)
SETTINGS index_granularity = 1024;

-- Not partitioned, so that an insert is stored whole or not at all.
CREATE TABLE IF NOT EXISTS checkpoint_parts (
    shard UInt16,
    position UInt64,
    time_us Int64,
    page Int64,
    pages Int64,
    piece Int64,
    pieces Int64,
    data String
) ENGINE = ReplacingMergeTree()
ORDER BY (shard, position, page, piece)
SETTINGS index_granularity = 16;

CREATE TABLE IF NOT EXISTS rollover_snapshots (
    shard UInt16,
    position UInt64,
    seq UInt64,
    time_us Int64,
    account Int64,
    `group` String,
    currency String,
    balance Decimal(38, 9),
    credit Decimal(38, 9),
    equity Decimal(38, 9),
    margin Decimal(38, 9),
    margin_level Nullable(Decimal(38, 9)),
    stop_out_level Decimal(38, 9),
    positions Nested(
        ticket Int64,
        symbol String,
        side String,
        volume Decimal(38, 9),
        open_price Decimal(38, 9),
        price Decimal(38, 9),
        profit Decimal(38, 9),
        swap Decimal(38, 9)
    )
) ENGINE = ReplacingMergeTree()
PARTITION BY toYYYYMM(toDateTime(intDiv(time_us, 1000000), 'UTC'))
ORDER BY (account, time_us, seq)
SETTINGS index_granularity = 1024;

-- Only each account's latest is kept.
CREATE TABLE IF NOT EXISTS risk_snapshots (
    shard UInt16,
    position UInt64,
    seq UInt64,
    time_us Int64,
    account Int64,
    `group` String,
    currency String,
    balance Decimal(38, 9),
    credit Decimal(38, 9),
    equity Decimal(38, 9),
    margin Decimal(38, 9),
    margin_level Nullable(Decimal(38, 9)),
    stop_out_level Decimal(38, 9),
    positions Nested(
        ticket Int64,
        symbol String,
        side String,
        volume Decimal(38, 9),
        open_price Decimal(38, 9),
        price Decimal(38, 9),
        profit Decimal(38, 9),
        swap Decimal(38, 9)
    )
) ENGINE = ReplacingMergeTree(position)
ORDER BY account
SETTINGS index_granularity = 1024;
