-- Work that is too long for one transaction. A job is deleted when it ends.
-- subject_key is a user's or a program's key. The first of the stages has come as far as after_key,
-- or for a stage that goes by time, as far as after_time and then after_key.
CREATE TABLE jobs (
    key BIGINT PRIMARY KEY,
    subject_key BIGINT NOT NULL,
    stand_in_key BIGINT,
    stages TEXT COLLATE "C" NOT NULL,
    after_time BIGINT NOT NULL DEFAULT 0,
    after_key BIGINT NOT NULL,
    actor TEXT COLLATE "C" NOT NULL DEFAULT '',
    created_at BIGINT NOT NULL
);
CREATE INDEX jobs_by_subject ON jobs (subject_key);
CREATE INDEX jobs_by_stand_in ON jobs (stand_in_key);

-- The referrals that were approved during a pause, and whose milestones wait for its end.
CREATE TABLE deferred_milestones (
    program_key BIGINT NOT NULL,
    referral_key BIGINT NOT NULL,
    PRIMARY KEY (program_key, referral_key)
);

INSERT INTO deferred_milestones (program_key, referral_key)
SELECT programs.key, referrals.key
FROM referrals JOIN programs ON programs.id = referrals.program_id
WHERE referrals.decisions LIKE '%"outcome":"program_paused"%';

-- The program's own key is older than any later job's, and so serves as this one's.
INSERT INTO jobs (key, subject_key, stages, after_key, created_at)
SELECT programs.key, programs.key, '["pay_deferred_milestones"]', 0, revisions.updated_at
FROM programs JOIN program_revisions AS revisions
    ON revisions.program_id = programs.id AND revisions.revision = programs.revision
WHERE programs.key IN (SELECT program_key FROM deferred_milestones);
