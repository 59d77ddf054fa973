//! Wakes the tasks of this process after a commit. They poll only for what other replicas commit.

use std::collections::{HashMap, HashSet};

use tokio::sync::{Notify, watch};

use super::{Settings, Store};
use crate::domain::id::Target;

/// A background task that waits for work.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Sleeper {
    Worker(Target),
    /// Stands in for the worker of every target that this server does not have.
    Strays,
    Timers,
    /// Every commit wakes it.
    Checkpoints,
}

pub struct Wakeups {
    /// The number of the newest event that is known to be committed.
    pub last_event: watch::Sender<i64>,
    bells: HashMap<Sleeper, Notify>,
}

impl Wakeups {
    pub fn new(settings: &Settings) -> Self {
        let workers =
            settings.handlers.iter().chain(settings.webhooks.keys()).cloned().map(Sleeper::Worker);
        let bells = workers
            .chain([Sleeper::Strays, Sleeper::Timers, Sleeper::Checkpoints])
            .map(|sleeper| (sleeper, Notify::new()));
        Self { last_event: watch::Sender::new(0), bells: bells.collect() }
    }

    pub fn committed(&self, last_event: i64, woken: &HashSet<Sleeper>) {
        self.saw_event(last_event);
        woken
            .iter()
            .chain([&Sleeper::Checkpoints])
            .for_each(|sleeper| self.bell(sleeper).notify_one());
    }

    pub fn saw_event(&self, number: i64) {
        self.last_event
            .send_if_modified(|last| std::mem::replace(last, number.max(*last)) < number);
    }

    fn bell(&self, sleeper: &Sleeper) -> &Notify {
        self.bells.get(sleeper).unwrap_or(&self.bells[&Sleeper::Strays])
    }
}

impl Store {
    /// Ends once this server has committed work for `sleeper`, since it last ended.
    pub async fn work_for(&self, sleeper: Sleeper) {
        self.shared.wakeups.bell(&sleeper).notified().await;
    }
}
