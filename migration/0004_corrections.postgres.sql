-- A referral that an assignment replaces stays, with the key of its successor in replaced_by.
-- Rewards count against max_per_referral if their referral's key is limits_since or later.
ALTER TABLE referrals
    ADD COLUMN replaced_by BIGINT NOT NULL DEFAULT 0,
    ADD COLUMN limits_since BIGINT NOT NULL DEFAULT 0,
    ADD COLUMN replaced_decisions TEXT COLLATE "C" NOT NULL DEFAULT '[]',
    DROP CONSTRAINT referrals_referee_key_program_id_key,
    ADD UNIQUE (referee_key, program_id, replaced_by);

-- The callers' ids of assignments, each with what it has changed.
CREATE TABLE assignments (
    key BIGINT PRIMARY KEY,
    id TEXT COLLATE "C" NOT NULL UNIQUE,
    fingerprint BYTEA NOT NULL,
    referral_key BIGINT NOT NULL,
    changes TEXT COLLATE "C" NOT NULL
);

-- The conversions that a job is still to decide again, in the order in which they occurred.
CREATE TABLE redecisions (
    job_key BIGINT NOT NULL,
    occurred_at BIGINT NOT NULL,
    conversion_key BIGINT NOT NULL,
    PRIMARY KEY (job_key, occurred_at, conversion_key)
);

-- A conversion names its referrals in its decisions. One that names none was decided under the
-- referral that no assignment made, of which a user has at most one in each program.
ALTER TABLE conversions ADD COLUMN gross_minor BIGINT;
ALTER TABLE conversions ADD COLUMN replaced_decisions TEXT COLLATE "C" NOT NULL DEFAULT '[]';
ALTER TABLE refunds ADD COLUMN undone_at BIGINT;

-- When each user's first conversion of each kind occurred that was not for zero.
CREATE TABLE first_payments (
    user_key BIGINT NOT NULL,
    action TEXT COLLATE "C" NOT NULL,
    occurred_at BIGINT NOT NULL,
    PRIMARY KEY (user_key, action)
);
INSERT INTO first_payments (user_key, action, occurred_at)
SELECT user_key, action, min(occurred_at) FROM conversions
WHERE unit IS NULL OR amount_minor > 0
GROUP BY user_key, action;

ALTER TABLE rewards ADD COLUMN referral_key BIGINT NOT NULL DEFAULT 0;
ALTER TABLE rewards ADD COLUMN uses_limit BOOLEAN NOT NULL DEFAULT TRUE;
ALTER TABLE rewards ADD COLUMN is_set_aside BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE rewards ADD COLUMN kept_under BIGINT;
ALTER TABLE rewards ADD COLUMN restored_id UUID;
UPDATE rewards SET referral_key = referrals.key FROM referrals
WHERE referrals.referee_key = rewards.referee_key AND referrals.program_id = rewards.program_id;

-- The reward that a milestone last lost.
ALTER TABLE milestones ADD COLUMN lost_key BIGINT;

ALTER TABLE links ADD COLUMN tags TEXT COLLATE "C" NOT NULL DEFAULT '[]';
ALTER TABLE links ADD COLUMN suspended BOOLEAN NOT NULL DEFAULT FALSE;
-- It spares most rewards a look at their recipient's link.
ALTER TABLE users ADD COLUMN suspended_links BIGINT NOT NULL DEFAULT 0;

ALTER TABLE events ADD COLUMN actor TEXT COLLATE "C" NOT NULL DEFAULT '';
ALTER TABLE events ADD COLUMN note TEXT COLLATE "C" NOT NULL DEFAULT '';
