ALTER TABLE log_rows ADD COLUMN claim Nullable(Int64);
ALTER TABLE log_rows ADD COLUMN claimant Nullable(String);
ALTER TABLE log_rows ADD COLUMN at_us Nullable(Int64);
ALTER TABLE log_rows ADD COLUMN tickets Array(Int64);
ALTER TABLE log_rows ADD COLUMN instruction_id Nullable(String);
ALTER TABLE log_rows ADD COLUMN text Nullable(String);
ALTER TABLE log_rows ADD COLUMN answer_due_us Nullable(Int64);
ALTER TABLE log_rows ADD COLUMN remedy_due_us Nullable(Int64);
ALTER TABLE log_rows ADD COLUMN verdict Nullable(String);
ALTER TABLE log_rows ADD COLUMN settles Array(Int64);
ALTER TABLE log_rows ADD COLUMN compensation Nullable(Decimal(38, 9));
ALTER TABLE log_rows ADD COLUMN quote_position Nullable(Int64);
ALTER TABLE log_rows ADD COLUMN until_us Nullable(Int64);
ALTER TABLE log_rows ADD COLUMN imported Nullable(Int64);

CREATE OR REPLACE VIEW log AS SELECT {readable log_rows} FROM log_rows FINAL;

-- One row a claim, with its latest decision. Grouping also drops repeated rows, so FINAL is not needed.
CREATE OR REPLACE VIEW claim_rows AS
SELECT
    assumeNotNull(c) AS claim, assumeNotNull(a) AS account, s AS shard,
    if(booked > 0, 'settled', if(decided > 0, v, 'open')) AS state,
    opened AS opened_us, who AS claimant, claimed AS at_us, named AS tickets, nullIf(asked, '') AS instruction_id,
    said AS text, nullIf(v, '') AS verdict, r AS rule, toDecimal128(owed, 9) AS amount, unit AS currency, answer AS message,
    nullIf(decided, 0) AS decided_us, answer_by AS answer_due_us, remedy_by AS remedy_due_us,
    nullIf(booked, 0) AS settled_us, p AS decision_position
FROM (
    SELECT
        claim AS c, account AS a, any(shard) AS s, min(time_us) AS opened,
        argMin(ifNull(claimant, ''), seq) AS who, argMin(ifNull(at_us, 0), seq) AS claimed, argMin(tickets, seq) AS named,
        argMin(ifNull(instruction_id, ''), seq) AS asked, argMin(ifNull(text, ''), seq) AS said,
        argMin(ifNull(answer_due_us, 0), seq) AS answer_by, argMin(ifNull(remedy_due_us, 0), seq) AS remedy_by,
        argMaxIf(ifNull(verdict, ''), seq, type = 'decision') AS v, argMaxIf(rule, seq, type = 'decision') AS r,
        argMaxIf(ifNull(toString(amount), '0'), seq, type != 'remedy') AS owed,
        argMaxIf(ifNull(currency, ''), seq, type = 'decision') AS unit,
        argMaxIf(ifNull(message, ''), seq, type = 'decision') AS answer,
        maxIf(time_us, type = 'decision') AS decided, maxIf(position, type = 'decision') AS p,
        maxIf(time_us, type = 'remedy') AS booked
    FROM log_rows PREWHERE type IN ('claim', 'decision', 'remedy') GROUP BY c, a
);

CREATE OR REPLACE VIEW claims AS SELECT {readable claim_rows} FROM claim_rows;

CREATE OR REPLACE VIEW struck_quote_rows AS
SELECT symbol, quoted_us AS time_us, bid, ask, quoted_position AS position, comment
FROM (
    SELECT
        assumeNotNull(symbol) AS symbol, assumeNotNull(at_us) AS quoted_us, bid, ask,
        toUInt64(assumeNotNull(quote_position)) AS quoted_position, comment
    FROM log_rows PREWHERE type = 'quote_struck' ORDER BY seq LIMIT 1 BY symbol, quoted_us, quoted_position
);

CREATE OR REPLACE VIEW struck_quotes AS SELECT {readable struck_quote_rows} FROM struck_quote_rows;
