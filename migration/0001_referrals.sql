-- One row. Every write transaction locks it first.
CREATE TABLE head (
    id INTEGER PRIMARY KEY CHECK (id = 1),
    last_key INTEGER NOT NULL,
    last_event INTEGER NOT NULL
);
INSERT INTO head (id, last_key, last_event) VALUES (1, 0, 0);

-- One row: the key that signs tokens. Whoever reads it can forge a click.
CREATE TABLE secret (
    id INTEGER PRIMARY KEY CHECK (id = 1),
    bytes BLOB NOT NULL
);

CREATE TABLE users (
    key INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    first_paid_at INTEGER,
    is_erased BOOLEAN NOT NULL
);

CREATE TABLE programs (
    key INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    revision INTEGER NOT NULL,
    auto_enroll BOOLEAN NOT NULL
);
CREATE INDEX programs_by_auto_enroll ON programs (auto_enroll);

CREATE TABLE program_revisions (
    key INTEGER PRIMARY KEY,
    program_id TEXT NOT NULL,
    revision INTEGER NOT NULL,
    terms TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    updated_at INTEGER NOT NULL,
    UNIQUE (program_id, revision)
);

CREATE TABLE links (
    key INTEGER PRIMARY KEY,
    id UUID NOT NULL UNIQUE,
    program_id TEXT NOT NULL,
    user_key INTEGER NOT NULL,
    code TEXT NOT NULL,
    disabled BOOLEAN NOT NULL,
    expires_at INTEGER,
    max_referrals INTEGER,
    click_count INTEGER NOT NULL,
    referral_count INTEGER NOT NULL,
    active_count INTEGER NOT NULL,
    best_count INTEGER NOT NULL,
    reached_key INTEGER NOT NULL,
    prepaid_count INTEGER NOT NULL,
    best_prepaid_count INTEGER NOT NULL,
    created_at INTEGER NOT NULL,
    UNIQUE (user_key, program_id)
);
CREATE INDEX links_by_program ON links (program_id, key);
CREATE INDEX links_by_rank ON links (program_id, active_count DESC, reached_key) WHERE active_count > 0;

-- Every code that a link has or had. twin is 0, but for imported codes that fold alike.
CREATE TABLE codes (
    key INTEGER PRIMARY KEY,
    folded TEXT NOT NULL,
    twin INTEGER NOT NULL,
    code TEXT NOT NULL,
    link_key INTEGER NOT NULL,
    UNIQUE (folded, twin)
);
CREATE INDEX codes_by_link ON codes (link_key);

CREATE TABLE used_clicks (
    id UUID PRIMARY KEY,
    used_at INTEGER NOT NULL
) WITHOUT ROWID;

CREATE TABLE referrals (
    key INTEGER PRIMARY KEY,
    program_id TEXT NOT NULL,
    referee_key INTEGER NOT NULL,
    referrer_key INTEGER NOT NULL,
    link_id UUID NOT NULL,
    source TEXT NOT NULL,
    state TEXT NOT NULL,
    program_revision INTEGER NOT NULL,
    signed_up_at INTEGER NOT NULL,
    first_reward_at INTEGER,
    is_prepaid BOOLEAN NOT NULL,
    review_note TEXT NOT NULL,
    progress TEXT NOT NULL,
    decisions TEXT NOT NULL,
    UNIQUE (referee_key, program_id)
);
CREATE INDEX referrals_by_referrer ON referrals (referrer_key, key);
CREATE INDEX referrals_by_program ON referrals (program_id, key);
CREATE INDEX referrals_by_state ON referrals (state, key);

-- JSON columns write NUL as \u0000, so both databases take any payload.
CREATE TABLE conversions (
    key INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    user_key INTEGER NOT NULL,
    action TEXT NOT NULL,
    unit TEXT,
    amount_minor INTEGER NOT NULL,
    refunded_minor INTEGER NOT NULL,
    is_void BOOLEAN NOT NULL,
    payload TEXT NOT NULL,
    program_ids TEXT NOT NULL,
    occurred_at INTEGER NOT NULL,
    fingerprint BLOB NOT NULL,
    decisions TEXT NOT NULL
);
CREATE INDEX conversions_by_user ON conversions (user_key, key);

CREATE TABLE rewards (
    key INTEGER PRIMARY KEY,
    id UUID NOT NULL UNIQUE,
    program_id TEXT NOT NULL,
    program_revision INTEGER NOT NULL,
    rule_id TEXT NOT NULL,
    recipient_key INTEGER NOT NULL,
    referee_key INTEGER NOT NULL,
    conversion_id TEXT,
    unit TEXT,
    amount_minor INTEGER NOT NULL,
    reversed_minor INTEGER NOT NULL,
    handler TEXT NOT NULL,
    in_ledger BOOLEAN NOT NULL,
    state TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    occurred_at INTEGER NOT NULL,
    release_at INTEGER,
    due_at INTEGER,
    granted_at INTEGER,
    handler_reference TEXT NOT NULL,
    decline_reason TEXT NOT NULL
);
CREATE INDEX rewards_by_recipient ON rewards (recipient_key, key);
CREATE INDEX rewards_by_referee ON rewards (referee_key, key);
CREATE INDEX rewards_by_program ON rewards (program_id, key);
CREATE INDEX rewards_by_state ON rewards (state, key);
CREATE INDEX rewards_due ON rewards (due_at) WHERE due_at IS NOT NULL;

CREATE TABLE balances (
    key INTEGER PRIMARY KEY,
    user_key INTEGER NOT NULL,
    unit TEXT NOT NULL,
    available_minor INTEGER NOT NULL,
    held_minor INTEGER NOT NULL,
    paid_out_minor INTEGER NOT NULL,
    UNIQUE (user_key, unit)
);
CREATE INDEX balances_by_unit ON balances (unit, key);

CREATE TABLE ledger_entries (
    key INTEGER PRIMARY KEY,
    id UUID NOT NULL,
    user_key INTEGER NOT NULL,
    kind TEXT NOT NULL,
    unit TEXT NOT NULL,
    amount_minor INTEGER NOT NULL,
    available_after_minor INTEGER NOT NULL,
    source_id TEXT NOT NULL,
    note TEXT NOT NULL,
    created_at INTEGER NOT NULL
);
CREATE INDEX ledger_entries_by_user ON ledger_entries (user_key, key);
CREATE INDEX ledger_entries_by_unit ON ledger_entries (unit, key);
