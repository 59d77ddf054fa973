//! Sizes an import's transactions. Few large ones are quicker than many small ones, since each
//! rewrites most pages of the indexes. But a running server cannot write until each has ended.

use std::time::{Duration, Instant};

/// Items in one transaction. The upper end bounds the memory.
const MIN_CHUNK: usize = 256;
const MAX_CHUNK: usize = 65_536;

/// How long a transaction should take.
const TURN: Duration = Duration::from_millis(2500);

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

    /// Sizes the next transaction by how long the last one took.
    pub fn after(&mut self, time: Duration) {
        let growth = TURN.div_duration_f64(time).min(2.0);
        self.chunk = ((self.chunk as f64 * growth) as usize).clamp(MIN_CHUNK, MAX_CHUNK);
    }

    /// Leaves the write lock free for a moment, now and then.
    pub async fn give_way(&mut self) {
        if self.paused_at.elapsed() > TIME_BETWEEN_PAUSES {
            tokio::time::sleep(PAUSE).await;
            self.paused_at = Instant::now();
        }
    }
}
