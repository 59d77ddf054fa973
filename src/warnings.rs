//! Keeps a fault that many calls meet from filling the log.

use std::{
    collections::HashMap,
    sync::{Mutex, PoisonError},
    time::{Duration, Instant},
};

const INTERVAL: Duration = Duration::from_secs(600);
/// Past this, no other warning is due until some have aged.
const MAX_KINDS: usize = 100;

/// When each kind of warning was last given.
#[derive(Default)]
pub struct Warnings(Mutex<HashMap<String, Instant>>);

impl Warnings {
    /// Whether to give one of this kind now.
    pub fn is_due(&self, kind: &str) -> bool {
        let mut given = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        given.retain(|_, last| last.elapsed() < INTERVAL);
        given.len() < MAX_KINDS
            && !given.contains_key(kind)
            && given.insert(kind.into(), Instant::now()).is_none()
    }
}
