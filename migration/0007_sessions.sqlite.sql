-- Who is signed in to the console. Only a hash of each cookie is kept, so a backup lets nobody in.
CREATE TABLE sessions (
    token_hash BLOB PRIMARY KEY,
    key_hash BLOB NOT NULL,
    expires_at INTEGER NOT NULL
) WITHOUT ROWID;
CREATE INDEX sessions_by_key ON sessions (key_hash);
