//! Where the time comes from.

use std::{
    sync::{
        Arc,
        atomic::{AtomicI64, Ordering},
    },
    time::{Duration, SystemTime},
};

use crate::domain::time::Timestamp;

const RESUMED: i64 = i64::MIN;

/// The time that a server decides by: the system's, unless a test or the demo has stopped it.
#[derive(Clone, Debug, Default)]
pub struct Clock {
    stopped_at: Option<Arc<AtomicI64>>,
}

impl Clock {
    /// A clock that moves only with `advance`. Its clones move with it.
    pub fn stopped_at(time: SystemTime) -> Self {
        Self { stopped_at: Some(Arc::new(Timestamp::from(time).0.into())) }
    }

    /// Moves a stopped clock on. A server notices within a second what has come due.
    pub fn advance(&self, span: Duration) {
        let micros = self.stopped_at.as_ref().expect("the system's clock cannot be moved");
        micros.fetch_add(Timestamp(0).plus(span).0, Ordering::SeqCst);
    }

    /// Lets a stopped clock follow the system's from now on.
    pub(crate) fn resume(&self) {
        self.stopped_at.iter().for_each(|at| at.store(RESUMED, Ordering::SeqCst));
    }

    pub(crate) fn now(&self) -> Timestamp {
        let stopped_at = self.stopped_at.as_ref().map(|at| at.load(Ordering::SeqCst));
        stopped_at.filter(|at| *at != RESUMED).map_or_else(system_now, Timestamp)
    }
}

/// For times that are compared with those of other systems.
pub fn system_now() -> Timestamp {
    SystemTime::now().into()
}
