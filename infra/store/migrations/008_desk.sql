ALTER TABLE log_rows ADD COLUMN source Nullable(String);
ALTER TABLE log_rows ADD COLUMN effective_us Nullable(Int64);

CREATE OR REPLACE VIEW log AS SELECT {readable log_rows} FROM log_rows FINAL;
