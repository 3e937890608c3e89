-- A plain quote is stored once, in quote_rows, and each shard's journal points at it. Rows stored before stay whole.

RENAME TABLE journal_rows TO input_rows;
DROP TABLE IF EXISTS journal_to_quotes;
ALTER TABLE input_rows ADD COLUMN operator String;

-- The heads of both chains, as JSON, where a writer finished.
ALTER TABLE deployment ADD COLUMN heads String;

-- A run says that the inputs from run_positions on are the quotes that shard 0 took from run_sources on.
-- Not partitioned, so that an insert is stored whole or not at all. Stretches that were written twice may overlap.
CREATE TABLE IF NOT EXISTS journal_stretches (
    shard UInt16,
    first_position UInt64,
    last_position UInt64,
    from_us Int64,
    to_us Int64,
    hash FixedString(32),
    marks String,
    run_positions Array(UInt64),
    run_sources Array(UInt64),
    run_lengths Array(UInt64)
) ENGINE = ReplacingMergeTree()
ORDER BY (shard, last_position, first_position)
SETTINGS index_granularity = 128;

INSERT INTO journal_stretches (shard, first_position, last_position, from_us, to_us, hash)
SELECT shard, min(position), max(position), min(time_us), max(time_us), argMax(hash, position)
FROM input_rows
WHERE shard NOT IN (SELECT shard FROM journal_stretches)
GROUP BY shard, intDiv(position - 1, 4096);

-- Runs meet their quotes in buckets of 64 positions, since an old server joins only on equality.
CREATE OR REPLACE VIEW journal_rows AS
SELECT shard, position, time_us, own_time_us, type, account, id, symbol, bid_e9, ask_e9, last_e9, avro, max(kept) AS hash
FROM (
    SELECT shard, position, time_us, own_time_us, type, account, id, symbol, bid_e9, ask_e9, last_e9, avro, hash AS kept
    FROM input_rows
    UNION ALL
    SELECT
        shard, toUInt64(run_position + source - run_source) AS position, time_us, own_time_us, 'quote' AS type,
        toInt64(0) AS account, '' AS id, symbol, bid_e9, ask_e9, toInt64(0) AS last_e9, '' AS avro,
        toFixedString(if(position = last_position, toString(hash), ''), 32) AS kept
    FROM (
        SELECT position AS source, intDiv(position, 64) AS bucket, time_us, own_time_us, symbol, bid_e9, ask_e9
        FROM quote_rows
    ) AS quotes
    ALL INNER JOIN (
        SELECT
            shard, last_position, hash, run_position, run_source, run_length,
            toUInt64(intDiv(run_source, 64) + arrayJoin(range(intDiv(run_source % 64 + run_length + 63, 64)))) AS bucket
        FROM journal_stretches
        ARRAY JOIN run_positions AS run_position, run_sources AS run_source, run_lengths AS run_length
    ) AS runs USING bucket
    WHERE source >= run_source AND source < run_source + run_length
)
GROUP BY shard, position, time_us, own_time_us, type, account, id, symbol, bid_e9, ask_e9, last_e9, avro;
