//! Where the time comes from.

use std::{
    sync::{
        Arc,
        atomic::{AtomicI64, Ordering},
    },
    time::{Duration, SystemTime},
};

use crate::domain::time::Timestamp;

/// The time that a server decides by: the system's, unless a test has stopped it.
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

    pub(crate) fn now(&self) -> Timestamp {
        self.stopped_at.as_ref().map_or_else(system_now, |at| Timestamp(at.load(Ordering::SeqCst)))
    }
}

/// For times that are compared with those of other systems.
pub fn system_now() -> Timestamp {
    SystemTime::now().into()
}
