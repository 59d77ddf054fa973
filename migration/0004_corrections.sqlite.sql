-- A referral that an assignment replaces stays, with the key of its successor in replaced_by.
-- Rewards count against max_per_referral if their referral's key is limits_since or later.
-- SQLite cannot drop a constraint, so the table is copied.
ALTER TABLE referrals RENAME TO old_referrals;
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
    replaced_by INTEGER NOT NULL DEFAULT 0,
    limits_since INTEGER NOT NULL DEFAULT 0,
    replaced_decisions TEXT NOT NULL DEFAULT '[]',
    UNIQUE (referee_key, program_id, replaced_by)
);
INSERT INTO referrals (
    key, program_id, referee_key, referrer_key, link_id, source, state, program_revision,
    signed_up_at, first_reward_at, is_prepaid, review_note, progress, decisions
) SELECT * FROM old_referrals;
DROP TABLE old_referrals;
CREATE INDEX referrals_by_referrer ON referrals (referrer_key, key);
CREATE INDEX referrals_by_program ON referrals (program_id, key);
CREATE INDEX referrals_by_state ON referrals (state, key);

-- The callers' ids of assignments, each with what it has changed.
CREATE TABLE assignments (
    key INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    fingerprint BLOB NOT NULL,
    referral_key INTEGER NOT NULL,
    changes TEXT NOT NULL
);

-- The conversions that a job is still to decide again, in the order in which they occurred.
CREATE TABLE redecisions (
    job_key INTEGER NOT NULL,
    occurred_at INTEGER NOT NULL,
    conversion_key INTEGER NOT NULL,
    PRIMARY KEY (job_key, occurred_at, conversion_key)
) WITHOUT ROWID;

-- A conversion names its referrals in its decisions. One that names none was decided under the
-- referral that no assignment made, of which a user has at most one in each program.
ALTER TABLE conversions ADD COLUMN gross_minor INTEGER;
ALTER TABLE conversions ADD COLUMN replaced_decisions TEXT NOT NULL DEFAULT '[]';
ALTER TABLE refunds ADD COLUMN undone_at INTEGER;

-- When each user's first conversion of each kind occurred that was not for zero.
CREATE TABLE first_payments (
    user_key INTEGER NOT NULL,
    action TEXT NOT NULL,
    occurred_at INTEGER NOT NULL,
    PRIMARY KEY (user_key, action)
) WITHOUT ROWID;
INSERT INTO first_payments (user_key, action, occurred_at)
SELECT user_key, action, min(occurred_at) FROM conversions
WHERE unit IS NULL OR amount_minor > 0
GROUP BY user_key, action;

ALTER TABLE rewards ADD COLUMN referral_key INTEGER NOT NULL DEFAULT 0;
ALTER TABLE rewards ADD COLUMN uses_limit BOOLEAN NOT NULL DEFAULT TRUE;
ALTER TABLE rewards ADD COLUMN is_set_aside BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE rewards ADD COLUMN kept_under INTEGER;
ALTER TABLE rewards ADD COLUMN restored_id UUID;
UPDATE rewards SET referral_key = referrals.key FROM referrals
WHERE referrals.referee_key = rewards.referee_key AND referrals.program_id = rewards.program_id;

-- The reward that a milestone last lost.
ALTER TABLE milestones ADD COLUMN lost_key INTEGER;

ALTER TABLE links ADD COLUMN tags TEXT NOT NULL DEFAULT '[]';
ALTER TABLE links ADD COLUMN suspended BOOLEAN NOT NULL DEFAULT FALSE;
-- It spares most rewards a look at their recipient's link.
ALTER TABLE users ADD COLUMN suspended_links INTEGER NOT NULL DEFAULT 0;

ALTER TABLE events ADD COLUMN actor TEXT NOT NULL DEFAULT '';
ALTER TABLE events ADD COLUMN note TEXT NOT NULL DEFAULT '';
