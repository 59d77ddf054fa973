-- Who is signed in to the console. Only a hash of each cookie is kept, so a backup lets nobody in.
CREATE TABLE sessions (
    token_hash BYTEA PRIMARY KEY,
    key_hash BYTEA NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX sessions_by_key ON sessions (key_hash);
