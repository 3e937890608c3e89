CREATE OR REPLACE VIEW log AS SELECT {readable log_rows} FROM log_rows FINAL;

CREATE OR REPLACE VIEW deals AS SELECT {readable deal_rows} FROM deal_rows FINAL;

CREATE OR REPLACE VIEW orders AS SELECT {readable order_rows} FROM order_rows FINAL;

CREATE OR REPLACE VIEW balance_operations AS SELECT {readable balance_rows} FROM balance_rows FINAL;

CREATE OR REPLACE VIEW quotes AS SELECT {readable quote_rows} FROM quote_rows FINAL;
