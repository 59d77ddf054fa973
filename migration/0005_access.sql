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

-- Keyed hashes of erased ids and codes. Later calls that name such an id are booked on its stand-in,
-- a nameless user with no tie to the erased one's history.
CREATE TABLE erasures (
    fingerprint BLOB PRIMARY KEY,
    stand_in_key INTEGER
) WITHOUT ROWID;
