-- ==== The service itself ====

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

-- Revoked keys stay, since a database that ever had a key is never served openly.
CREATE TABLE api_keys (
    key INTEGER PRIMARY KEY,
    name TEXT NOT NULL,
    role TEXT NOT NULL,
    hash BLOB NOT NULL UNIQUE,
    created_at INTEGER NOT NULL,
    revoked_at INTEGER
);
CREATE INDEX api_keys_by_name ON api_keys (name);
CREATE UNIQUE INDEX api_keys_in_use ON api_keys (name) WHERE revoked_at IS NULL;

-- ==== Users ====

CREATE TABLE users (
    key INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    first_paid_at INTEGER,
    is_erased BOOLEAN NOT NULL
);

-- Keyed hashes of erased ids and codes. Later calls that name such an id are booked on its stand-in,
-- a nameless user with no tie to the erased one's history.
CREATE TABLE erasures (
    fingerprint BLOB PRIMARY KEY,
    stand_in_key INTEGER
) WITHOUT ROWID;

-- Keyed hashes of what tells people apart.
CREATE TABLE signals (
    user_key INTEGER NOT NULL,
    fingerprint BLOB NOT NULL,
    PRIMARY KEY (user_key, fingerprint)
) WITHOUT ROWID;

-- ==== Programs and links ====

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

-- ==== Referrals ====

-- used_at is for operators: no call reads it.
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

-- Each signal that was seen among a referrer's referrals, with the first referee who had it.
CREATE TABLE referee_signals (
    referrer_key INTEGER NOT NULL,
    program_id TEXT NOT NULL,
    fingerprint BLOB NOT NULL,
    referee_key INTEGER NOT NULL,
    PRIMARY KEY (referrer_key, program_id, fingerprint)
) WITHOUT ROWID;

-- ==== Conversions and rewards ====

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

-- created_at is for operators: no call reads it.
CREATE TABLE refunds (
    key INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    conversion_key INTEGER NOT NULL,
    amount_minor INTEGER NOT NULL,
    fingerprint BLOB NOT NULL,
    created_at INTEGER NOT NULL
);
CREATE INDEX refunds_by_conversion ON refunds (conversion_key);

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

-- The referrals that each held reward passes through.
CREATE TABLE passages (
    referral_key INTEGER NOT NULL,
    reward_key INTEGER NOT NULL,
    PRIMARY KEY (referral_key, reward_key)
) WITHOUT ROWID;
CREATE INDEX passages_by_reward ON passages (reward_key);

CREATE TABLE milestones (
    referrer_key INTEGER NOT NULL,
    program_id TEXT NOT NULL,
    rule_id TEXT NOT NULL,
    count INTEGER NOT NULL,
    reward_key INTEGER,
    PRIMARY KEY (referrer_key, program_id, rule_id)
) WITHOUT ROWID;

-- Running totals: of budgets, of caps, and of each referrer's day. user_key is 0 for a budget.
-- The total is decimal text, since many rewards that each fit in 64 bits can together pass them.
CREATE TABLE tallies (
    user_key INTEGER NOT NULL,
    program_id TEXT NOT NULL,
    name TEXT NOT NULL,
    total TEXT NOT NULL,
    PRIMARY KEY (user_key, program_id, name)
) WITHOUT ROWID;

-- ==== The ledger ====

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

-- The callers' ids of payouts and adjustments.
CREATE TABLE receipts (
    kind TEXT NOT NULL,
    id TEXT NOT NULL,
    fingerprint BLOB NOT NULL,
    entry_key INTEGER NOT NULL,
    PRIMARY KEY (kind, id)
) WITHOUT ROWID;

-- The balances that were imported, so that none is imported twice.
CREATE TABLE opening_balances (
    user_key INTEGER NOT NULL,
    unit TEXT NOT NULL,
    amount_minor INTEGER NOT NULL,
    PRIMARY KEY (user_key, unit)
) WITHOUT ROWID;

-- ==== Events and deliveries ====

-- Numbered by head.last_event: from 1, without gaps, in the order of commits.
CREATE TABLE events (
    number INTEGER PRIMARY KEY,
    id UUID NOT NULL,
    kind TEXT NOT NULL,
    subject TEXT NOT NULL,
    created_at INTEGER NOT NULL
);
CREATE INDEX events_by_kind ON events (kind, number);

-- The users who act, refer or earn in each event.
CREATE TABLE event_users (
    user_key INTEGER NOT NULL,
    number INTEGER NOT NULL,
    PRIMARY KEY (user_key, number)
) WITHOUT ROWID;

-- The refusals that have an event, so that a repeated sign-up does not add another.
CREATE TABLE refusals (
    user_key INTEGER NOT NULL,
    fingerprint BLOB NOT NULL,
    PRIMARY KEY (user_key, fingerprint)
) WITHOUT ROWID;

CREATE TABLE deliveries (
    key INTEGER PRIMARY KEY,
    id UUID NOT NULL UNIQUE,
    target TEXT NOT NULL,
    errand TEXT NOT NULL,
    subject_id UUID NOT NULL,
    reward_key INTEGER,
    event_number INTEGER,
    amount_minor INTEGER,
    state TEXT NOT NULL,
    attempts INTEGER NOT NULL,
    failures INTEGER NOT NULL,
    last_error TEXT NOT NULL,
    lease UUID,
    due_at INTEGER,
    created_at INTEGER NOT NULL
);
CREATE INDEX deliveries_due ON deliveries (target, due_at) WHERE due_at IS NOT NULL;
CREATE INDEX deliveries_by_reward ON deliveries (reward_key) WHERE reward_key IS NOT NULL;
CREATE INDEX deliveries_by_target ON deliveries (target, key);
CREATE INDEX deliveries_by_state ON deliveries (state, key);

-- ==== Waitlists ====

CREATE TABLE waitlists (
    program_id TEXT PRIMARY KEY,
    root_key INTEGER NOT NULL,
    admitted INTEGER NOT NULL,
    due_at INTEGER
) WITHOUT ROWID;
CREATE INDEX waitlists_due ON waitlists (due_at) WHERE due_at IS NOT NULL;

-- A waitlist's order, as a tree in which each slot counts the places below it.
CREATE TABLE queue_nodes (
    key INTEGER PRIMARY KEY,
    parent_key INTEGER,
    is_leaf BOOLEAN NOT NULL,
    slots TEXT NOT NULL
);

-- leaf_key is NULL once the user was admitted or has left.
CREATE TABLE waitlist_entries (
    user_key INTEGER NOT NULL,
    program_id TEXT NOT NULL,
    stay_key INTEGER NOT NULL,
    leaf_key INTEGER,
    joined_at INTEGER NOT NULL,
    admitted_at INTEGER,
    PRIMARY KEY (user_key, program_id)
) WITHOUT ROWID;

-- The places that each reward really gained.
CREATE TABLE jumps (
    reward_key INTEGER PRIMARY KEY,
    stay_key INTEGER NOT NULL,
    places INTEGER NOT NULL
);

CREATE TABLE admissions (
    id TEXT PRIMARY KEY,
    fingerprint BLOB NOT NULL,
    user_keys TEXT NOT NULL
);

-- ==== Reports ====

-- referrer_key is 0 for a whole program.
CREATE TABLE daily_stats (
    referrer_key INTEGER NOT NULL,
    program_id TEXT NOT NULL,
    date TEXT NOT NULL,
    clicks INTEGER NOT NULL,
    referrals INTEGER NOT NULL,
    conversions INTEGER NOT NULL,
    revenue TEXT NOT NULL,
    rewards TEXT NOT NULL,
    PRIMARY KEY (referrer_key, program_id, date)
) WITHOUT ROWID;

-- When each link first had each count of active referrals, which breaks ties on the leaderboard.
CREATE TABLE standings (
    link_key INTEGER NOT NULL,
    count INTEGER NOT NULL,
    reached_key INTEGER NOT NULL,
    PRIMARY KEY (link_key, count)
) WITHOUT ROWID;
