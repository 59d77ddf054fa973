//! Sizes an import's transactions. Large ones are quicker, but a running server waits for each.

use std::time::{Duration, Instant};

/// Items in one transaction. The upper end bounds the memory.
const MIN_CHUNK: usize = 256;
const MAX_CHUNK: usize = 8192;

/// How long a transaction should take at most.
const TURN: Duration = Duration::from_secs(1);

/// SQLite's write lock has no queue: a running server polls for it, every 100 ms at the slowest.
const PAUSE: Duration = Duration::from_millis(110);
const TIME_BETWEEN_PAUSES: Duration = Duration::from_secs(2);

pub struct Pace {
    chunk: usize,
    paused_at: Instant,
}

impl Pace {
    pub fn new() -> Self {
        Self { chunk: MIN_CHUNK, paused_at: Instant::now() }
    }

    /// How many items the next transaction takes.
    pub fn chunk(&self) -> usize {
        self.chunk
    }

    /// Takes the time of a transaction that has ended.
    pub fn after(&mut self, time: Duration) {
        if time > TURN {
            self.chunk = MIN_CHUNK.max(self.chunk / 2);
        } else if time < TURN / 2 {
            self.chunk = MAX_CHUNK.min(self.chunk * 2);
        }
    }

    /// Leaves the write lock free for a moment, now and then.
    pub async fn give_way(&mut self) {
        if self.paused_at.elapsed() > TIME_BETWEEN_PAUSES {
            tokio::time::sleep(PAUSE).await;
            self.paused_at = Instant::now();
        }
    }
}
