-- needs a current engine
-- Times, prices and positions differ little from the row before. Older rows shrink as they are merged.

ALTER TABLE quote_rows
    MODIFY COLUMN time_us CODEC(Delta, ZSTD),
    MODIFY COLUMN symbol CODEC(ZSTD),
    MODIFY COLUMN bid_e9 CODEC(Delta, ZSTD),
    MODIFY COLUMN ask_e9 CODEC(Delta, ZSTD),
    MODIFY COLUMN last_e9 CODEC(Delta, ZSTD),
    MODIFY COLUMN own_time_us CODEC(Delta, ZSTD),
    MODIFY COLUMN position CODEC(Delta, ZSTD);

ALTER TABLE journal_stretches
    MODIFY COLUMN run_positions CODEC(Delta, ZSTD),
    MODIFY COLUMN run_sources CODEC(Delta, ZSTD),
    MODIFY COLUMN run_lengths CODEC(ZSTD);

-- These are written seldom, and a loss from them shows in no gap.
ALTER TABLE checkpoint_parts MODIFY SETTING fsync_after_insert = 1;
ALTER TABLE rollover_snapshots MODIFY SETTING fsync_after_insert = 1;
ALTER TABLE deployment MODIFY SETTING fsync_after_insert = 1;
ALTER TABLE live_pipeline MODIFY SETTING fsync_after_insert = 1;
