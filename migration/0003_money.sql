-- Running totals: of budgets, of caps, and of each referrer's day. user_key is 0 for a budget.
-- The total is decimal text, since many rewards that each fit in 64 bits can together pass them.
CREATE TABLE tallies (
    user_key INTEGER NOT NULL,
    program_id TEXT NOT NULL,
    name TEXT NOT NULL,
    total TEXT NOT NULL,
    PRIMARY KEY (user_key, program_id, name)
) WITHOUT ROWID;

CREATE TABLE milestones (
    referrer_key INTEGER NOT NULL,
    program_id TEXT NOT NULL,
    rule_id TEXT NOT NULL,
    count INTEGER NOT NULL,
    reward_key INTEGER,
    PRIMARY KEY (referrer_key, program_id, rule_id)
) WITHOUT ROWID;

-- The referrals that each held reward passes through.
CREATE TABLE passages (
    referral_key INTEGER NOT NULL,
    reward_key INTEGER NOT NULL,
    PRIMARY KEY (referral_key, reward_key)
) WITHOUT ROWID;
CREATE INDEX passages_by_reward ON passages (reward_key);

CREATE TABLE refunds (
    key INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    conversion_key INTEGER NOT NULL,
    amount_minor INTEGER NOT NULL,
    fingerprint BLOB NOT NULL,
    created_at INTEGER NOT NULL
);
CREATE INDEX refunds_by_conversion ON refunds (conversion_key);

-- The callers' ids of payouts and adjustments.
CREATE TABLE receipts (
    kind TEXT NOT NULL,
    id TEXT NOT NULL,
    fingerprint BLOB NOT NULL,
    entry_key INTEGER NOT NULL,
    PRIMARY KEY (kind, id)
) WITHOUT ROWID;

-- Keyed hashes of what tells people apart.
CREATE TABLE signals (
    user_key INTEGER NOT NULL,
    fingerprint BLOB NOT NULL,
    PRIMARY KEY (user_key, fingerprint)
) WITHOUT ROWID;

-- Each signal that was seen among a referrer's referrals, with the first referee who had it.
CREATE TABLE referee_signals (
    referrer_key INTEGER NOT NULL,
    program_id TEXT NOT NULL,
    fingerprint BLOB NOT NULL,
    referee_key INTEGER NOT NULL,
    PRIMARY KEY (referrer_key, program_id, fingerprint)
) WITHOUT ROWID;

-- The balances that were imported, so that none is imported twice.
CREATE TABLE opening_balances (
    user_key INTEGER NOT NULL,
    unit TEXT NOT NULL,
    amount_minor INTEGER NOT NULL,
    PRIMARY KEY (user_key, unit)
) WITHOUT ROWID;
