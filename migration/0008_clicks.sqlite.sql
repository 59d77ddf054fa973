-- Clicks are counted here without the write lock. They add to those in `links` and `daily_stats`, which
-- come from imports and from earlier versions. referrer_key is 0 for a whole program, and date is empty
-- for all of a link's days.
CREATE TABLE click_counts (
    referrer_key INTEGER NOT NULL,
    program_id TEXT NOT NULL,
    date TEXT NOT NULL,
    clicks INTEGER NOT NULL,
    PRIMARY KEY (referrer_key, program_id, date)
) WITHOUT ROWID;

-- The events up to this number have passed `retention.events`, and are deleted.
ALTER TABLE head ADD COLUMN pruned_events INTEGER NOT NULL DEFAULT 0;
