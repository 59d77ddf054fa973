-- Clicks are counted here without the write lock. They add to those in `links` and `daily_stats`, which
-- come from imports and from earlier versions. referrer_key is 0 for a whole program, and date is empty
-- for all of a link's days.
CREATE TABLE click_counts (
    referrer_key BIGINT NOT NULL,
    program_id TEXT COLLATE "C" NOT NULL,
    date TEXT COLLATE "C" NOT NULL,
    clicks BIGINT NOT NULL,
    PRIMARY KEY (referrer_key, program_id, date)
) WITH (fillfactor = 80);

-- The events up to this number have passed `retention.events`, and are deleted.
ALTER TABLE head ADD COLUMN pruned_events BIGINT NOT NULL DEFAULT 0;
