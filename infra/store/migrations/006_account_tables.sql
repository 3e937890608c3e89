-- The few records that describe accounts and open positions, apart from the log, so that no report scans it for them.

CREATE TABLE IF NOT EXISTS terms_rows (
    shard UInt16,
    seq UInt64,
    time_us Int64,
    position UInt64,
    rule String,
    account Int64,
    id Nullable(String),
    `group` String,
    currency String,
    leverage Int64,
    markup Int64,
    blocked UInt8,
    archived UInt8,
    swap_free UInt8
) ENGINE = ReplacingMergeTree()
ORDER BY (shard, intDiv(seq, 131072), account, seq)
SETTINGS index_granularity = 1024;

CREATE TABLE IF NOT EXISTS position_rows (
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
    volume Decimal(38, 9),
    price Decimal(38, 9),
    sl Nullable(Decimal(38, 9)),
    tp Nullable(Decimal(38, 9)),
    trailing Nullable(Int64),
    swap Decimal(38, 9),
    open_time_us Int64,
    comment Nullable(String),
    replaces Array(Int64)
) ENGINE = ReplacingMergeTree()
PARTITION BY toYYYYMM(toDateTime(intDiv(time_us, 1000000), 'UTC'))
ORDER BY (shard, intDiv(seq, 131072), account, seq)
SETTINGS index_granularity = 1024;

CREATE TABLE IF NOT EXISTS swap_rows (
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
    amount Decimal(38, 9),
    days Int64
) ENGINE = ReplacingMergeTree()
PARTITION BY toYYYYMM(toDateTime(intDiv(time_us, 1000000), 'UTC'))
ORDER BY (shard, intDiv(seq, 131072), account, seq)
SETTINGS index_granularity = 1024;
