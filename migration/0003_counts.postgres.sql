-- What a handler may have granted beyond what the reward counts, and an erasure left with it.
ALTER TABLE rewards ADD COLUMN written_off_minor BIGINT NOT NULL DEFAULT 0;

-- The active referrals that were imported as unrewarded.
ALTER TABLE links ADD COLUMN imported_count BIGINT NOT NULL DEFAULT 0;
UPDATE links SET imported_count = imported.count
FROM (
    SELECT link_id, count(*) AS count FROM referrals
    WHERE source = 'import' AND state = 'active' AND NOT is_prepaid
    GROUP BY link_id
) AS imported
WHERE imported.link_id = links.id;

-- How many of a referrer's referees have each signal.
ALTER TABLE referee_signals RENAME COLUMN referee_key TO referee_count;
DELETE FROM referee_signals;
INSERT INTO referee_signals (referrer_key, program_id, fingerprint, referee_count)
SELECT referrer_key, program_id, fingerprint, count(*)
FROM referrals JOIN signals ON signals.user_key = referrals.referee_key
GROUP BY referrer_key, program_id, fingerprint;
