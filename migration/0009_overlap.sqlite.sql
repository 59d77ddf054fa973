-- A random number that each write replaces. It shows a writer whether another has written since it did.
ALTER TABLE head ADD COLUMN stamp INTEGER NOT NULL DEFAULT 0;
