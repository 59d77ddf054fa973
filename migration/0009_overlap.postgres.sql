-- A random number that each write replaces. It shows a writer whether another has written since it did.
ALTER TABLE head ADD COLUMN stamp BIGINT NOT NULL DEFAULT 0;

-- These rows change with most rewards. If the new version fits on the same page, no index is touched.
ALTER TABLE users SET (fillfactor = 85);
ALTER TABLE referrals SET (fillfactor = 85);
ALTER TABLE balances SET (fillfactor = 85);
ALTER TABLE tallies SET (fillfactor = 85);
ALTER TABLE daily_stats SET (fillfactor = 85);
