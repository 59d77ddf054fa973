//! A dry run that is too long for one call.

use super::{
    Books, Engine, Halt, Head, Step, bug, failure,
    rounds::{ENDLESS, MAX_ROUNDS},
    source::Source,
};
use crate::{
    domain::error::Result,
    store::database::{Access, Transaction},
};

/// Steps on one snapshot, each of which sees the changes of the earlier ones. Nothing is saved.
pub struct DryRun<S> {
    pub snapshot: Transaction,
    pub books: Books<S>,
}

impl<S> DryRun<S> {
    pub async fn begin(engine: &Engine<S>) -> Result<Self> {
        let snapshot = engine.database.begin(Access::Read).await.map_err(failure)?;
        let snapshot = snapshot.by_index().await.map_err(failure)?;
        Ok(Self { snapshot, books: Books::new(engine, Head::DRY) })
    }

    pub async fn run<T>(&mut self, mut step: impl FnMut(&mut Books<S>) -> Step<T>) -> Result<T> {
        for _ in 0..MAX_ROUNDS {
            match self.books.attempt(&mut step) {
                Ok(value) => {
                    self.books.forget_journal();
                    return Ok(value);
                }
                Err(Halt::Failed(error)) => return Err(error),
                Err(Halt::NotLoaded) => {}
            }
            self.books
                .load_wanted(&mut Source::Transaction(&self.snapshot))
                .await
                .map_err(failure)?;
        }
        Err(bug(ENDLESS))
    }
}
