-- No ledger entry is dated before this, so that a period whose statement was read stays as it is.
ALTER TABLE head ADD COLUMN closed_until BIGINT NOT NULL DEFAULT 0;

-- The sums of the entries of each quarter of an hour since 1970. A sum is high * 2^32 + low, so that
-- SQL can add any number of them without overflow.
CREATE TABLE ledger_totals (
    quarter BIGINT NOT NULL,
    unit TEXT COLLATE "C" NOT NULL,
    kind TEXT COLLATE "C" NOT NULL,
    high BIGINT NOT NULL,
    low BIGINT NOT NULL,
    first_key BIGINT NOT NULL,
    last_key BIGINT NOT NULL,
    last_at BIGINT NOT NULL,
    PRIMARY KEY (quarter, unit, kind)
);
INSERT INTO ledger_totals
SELECT created_at / 900000000, unit, kind, sum(amount_minor / 4294967296), sum(amount_minor % 4294967296),
    min(key), max(key), max(created_at)
FROM ledger_entries GROUP BY created_at / 900000000, unit, kind;

CREATE TABLE payout_accounts (
    user_key BIGINT PRIMARY KEY,
    account TEXT COLLATE "C" NOT NULL
);

-- A payout has the key of the ledger entry that took it off the balance.
CREATE TABLE payouts (
    key BIGINT PRIMARY KEY,
    id TEXT COLLATE "C" NOT NULL UNIQUE,
    run_key BIGINT,
    run_id TEXT COLLATE "C",
    user_key BIGINT NOT NULL,
    unit TEXT COLLATE "C" NOT NULL,
    amount_minor BIGINT NOT NULL,
    method TEXT COLLATE "C",
    address TEXT COLLATE "C" NOT NULL,
    holder_name TEXT COLLATE "C" NOT NULL,
    state TEXT COLLATE "C" NOT NULL,
    reference TEXT COLLATE "C" NOT NULL,
    detail TEXT COLLATE "C" NOT NULL,
    delivery_key BIGINT,
    doubt_since BIGINT,
    return_key BIGINT,
    created_at BIGINT NOT NULL,
    settled_at BIGINT
);
INSERT INTO payouts (
    key, id, user_key, unit, amount_minor, address, holder_name, state, reference, detail, created_at, settled_at
) SELECT key, source_id, user_key, unit, -amount_minor, '', '', 'paid', '', note, created_at, created_at
FROM ledger_entries WHERE kind = 'payout';
CREATE INDEX payouts_by_user ON payouts (user_key, key);
CREATE INDEX payouts_by_run ON payouts (run_key, key) WHERE run_key IS NOT NULL;
CREATE INDEX payouts_by_state ON payouts (state, key);

CREATE TABLE payout_runs (
    key BIGINT PRIMARY KEY,
    id TEXT COLLATE "C" NOT NULL UNIQUE,
    unit TEXT COLLATE "C" NOT NULL,
    minimum_minor BIGINT NOT NULL,
    method TEXT COLLATE "C",
    reference TEXT COLLATE "C" NOT NULL,
    created_at BIGINT NOT NULL
);

-- A run's payouts in each state, and the balances that it left.
CREATE TABLE payout_totals (
    run_key BIGINT NOT NULL,
    heading TEXT COLLATE "C" NOT NULL,
    count BIGINT NOT NULL,
    amount_minor BIGINT NOT NULL,
    PRIMARY KEY (run_key, heading)
);

ALTER TABLE deliveries ADD COLUMN payout_id TEXT COLLATE "C";
