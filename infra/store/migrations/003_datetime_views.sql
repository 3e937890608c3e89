-- needs a current engine
-- On a server that has been upgraded, the views' times turn from text into DateTime64.

CREATE OR REPLACE VIEW log AS SELECT {readable log_rows} FROM log_rows FINAL;

CREATE OR REPLACE VIEW deals AS SELECT {readable deal_rows} FROM deal_rows FINAL;

CREATE OR REPLACE VIEW orders AS SELECT {readable order_rows} FROM order_rows FINAL;

CREATE OR REPLACE VIEW balance_operations AS SELECT {readable balance_rows} FROM balance_rows FINAL;

CREATE OR REPLACE VIEW quotes AS SELECT {readable quote_rows} FROM quote_rows FINAL;

-- A condition on a view's time does not reach the sort key, which is in microseconds.
ALTER TABLE quote_rows ADD INDEX IF NOT EXISTS by_time fromUnixTimestamp64Micro(time_us, 'UTC') TYPE minmax GRANULARITY 1;
ALTER TABLE log_rows ADD INDEX IF NOT EXISTS by_time fromUnixTimestamp64Micro(time_us, 'UTC') TYPE minmax GRANULARITY 1;
ALTER TABLE deal_rows ADD INDEX IF NOT EXISTS by_time fromUnixTimestamp64Micro(time_us, 'UTC') TYPE minmax GRANULARITY 1;
ALTER TABLE order_rows ADD INDEX IF NOT EXISTS by_time fromUnixTimestamp64Micro(time_us, 'UTC') TYPE minmax GRANULARITY 1;
ALTER TABLE balance_rows ADD INDEX IF NOT EXISTS by_time fromUnixTimestamp64Micro(time_us, 'UTC') TYPE minmax GRANULARITY 1;
