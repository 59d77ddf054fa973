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
