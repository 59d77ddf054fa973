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
