-- No ledger entry is dated before this, so that a period whose statement was read stays as it is.
ALTER TABLE head ADD COLUMN closed_until INTEGER NOT NULL DEFAULT 0;

-- The sums of the entries of each quarter of an hour since 1970. A sum is high * 2^32 + low, so that
-- SQL can add any number of them without overflow.
CREATE TABLE ledger_totals (
    quarter INTEGER NOT NULL,
    unit TEXT NOT NULL,
    kind TEXT NOT NULL,
    high INTEGER NOT NULL,
    low INTEGER NOT NULL,
    first_key INTEGER NOT NULL,
    last_key INTEGER NOT NULL,
    last_at INTEGER NOT NULL,
    PRIMARY KEY (quarter, unit, kind)
) WITHOUT ROWID;
INSERT INTO ledger_totals
SELECT created_at / 900000000, unit, kind, sum(amount_minor / 4294967296), sum(amount_minor % 4294967296),
    min(key), max(key), max(created_at)
FROM ledger_entries GROUP BY created_at / 900000000, unit, kind;

CREATE TABLE payout_accounts (
    user_key INTEGER PRIMARY KEY,
    account TEXT NOT NULL
);

-- A payout has the key of the ledger entry that took it off the balance.
CREATE TABLE payouts (
    key INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    run_key INTEGER,
    run_id TEXT,
    user_key INTEGER NOT NULL,
    unit TEXT NOT NULL,
    amount_minor INTEGER NOT NULL,
    method TEXT,
    address TEXT NOT NULL,
    holder_name TEXT NOT NULL,
    state TEXT NOT NULL,
    reference TEXT NOT NULL,
    detail TEXT NOT NULL,
    delivery_key INTEGER,
    doubt_since INTEGER,
    return_key INTEGER,
    created_at INTEGER NOT NULL,
    settled_at INTEGER
);
INSERT INTO payouts (
    key, id, user_key, unit, amount_minor, address, holder_name, state, reference, detail, created_at, settled_at
) SELECT key, source_id, user_key, unit, -amount_minor, '', '', 'paid', '', note, created_at, created_at
FROM ledger_entries WHERE kind = 'payout';
CREATE INDEX payouts_by_user ON payouts (user_key, key);
CREATE INDEX payouts_by_run ON payouts (run_key, key) WHERE run_key IS NOT NULL;
CREATE INDEX payouts_by_state ON payouts (state, key);

CREATE TABLE payout_runs (
    key INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    unit TEXT NOT NULL,
    minimum_minor INTEGER NOT NULL,
    method TEXT,
    reference TEXT NOT NULL,
    created_at INTEGER NOT NULL
);

-- A run's payouts in each state, and the balances that it left.
CREATE TABLE payout_totals (
    run_key INTEGER NOT NULL,
    heading TEXT NOT NULL,
    count INTEGER NOT NULL,
    amount_minor INTEGER NOT NULL,
    PRIMARY KEY (run_key, heading)
) WITHOUT ROWID;

ALTER TABLE deliveries ADD COLUMN payout_id TEXT;
