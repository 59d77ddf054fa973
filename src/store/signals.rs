//! Wakes the tasks of this process after a commit. They poll only for what other replicas commit.

use std::collections::{HashMap, HashSet};

use tokio::sync::{Notify, watch};

use super::Settings;
use crate::domain::id::Target;

pub struct Signals {
    /// The number of the newest event that is known to be committed.
    pub last_event: watch::Sender<i64>,
    workers: HashMap<Target, Notify>,
    strays: Notify,
}

impl Signals {
    pub fn new(settings: &Settings) -> Self {
        let targets = settings.handlers.iter().chain(settings.webhooks.keys());
        let workers = targets.map(|target| (target.clone(), Notify::new())).collect();
        Self { last_event: watch::Sender::new(0), workers, strays: Notify::new() }
    }

    pub fn committed(&self, last_event: i64, woken: &HashSet<Target>) {
        self.saw_event(last_event);
        for target in woken {
            self.deliveries_for(Some(target)).notify_one();
        }
    }

    pub fn saw_event(&self, number: i64) {
        self.last_event
            .send_if_modified(|last| std::mem::replace(last, number.max(*last)) < number);
    }

    /// `None` stands for all the targets that this server does not have.
    pub fn deliveries_for(&self, target: Option<&Target>) -> &Notify {
        target.and_then(|target| self.workers.get(target)).unwrap_or(&self.strays)
    }
}
