-- Which topics feed a live deployment's store. The latest row holds.
CREATE TABLE IF NOT EXISTS live_pipeline (
    revision UInt64,
    deployment String,
    bootstrap String,
    prefix String,
    ended UInt8
) ENGINE = ReplacingMergeTree()
ORDER BY (deployment, revision);
