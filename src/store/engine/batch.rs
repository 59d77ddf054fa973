//! One transaction for many calls: load, decide, save, commit, reply.

use std::time::{Duration, Instant};

use sea_orm::DbErr;

use super::{
    Access, Books, Engine, Head, Step, WriteOutcome, failure,
    rounds::decide_all,
    source::{Source, is_overtaken},
};
use crate::{
    domain::error::{Error, Result},
    store::database::{Connection, Transaction},
};

/// A call on its way through a batch.
pub trait QueuedCall<S>: Send {
    /// Runs the call and keeps its value. The last run is the one that counts.
    fn decide(&mut self, books: &mut Books<S>) -> Step<()>;

    /// Hands the caller that value, or `result`'s error.
    fn reply(self: Box<Self>, result: Result<()>);
}

/// A transaction begins no new part after this time. It is less than other replicas wait for the lock.
const MAX_PARTS_TIME: Duration = Duration::from_secs(3);

pub type Calls<S> = Vec<Box<dyn QueuedCall<S>>>;

/// The results of a batch's first calls, and the books with those changes that are not saved yet.
pub struct Decided<S> {
    pub books: Books<S>,
    pub results: Vec<Result<()>>,
}

/// Calls that are decided, and wait for their commit and their replies.
pub struct Batch<S> {
    access: Access,
    started: Instant,
    calls: Calls<S>,
    open: Result<OpenBatch<S>, DbErr>,
}

/// What a batch leaves to the next.
#[derive(Default)]
pub struct Finished {
    /// The new head, if the batch has committed a change.
    pub head: Option<Head>,
    /// The writer's connection, if the batch needed no transaction.
    pub connection: Option<Connection>,
}

struct OpenBatch<S> {
    lock: Lock,
    decided: Decided<S>,
}

/// How a batch keeps other writers from coming between its loads and its save.
enum Lock {
    /// It has held the write lock since before its first load.
    Held(Transaction),
    /// Its save is one statement, which does nothing if another process has written. It may hold the writer's connection already.
    AtSave(Option<Connection>),
    /// It only reads, and saves nothing.
    None,
}

/// Runs batches, one after another, until all of the calls are answered.
pub async fn run<S>(engine: &Engine<S>, access: Access, mut calls: Calls<S>, at_once: usize) {
    while !calls.is_empty() {
        Batch::decide(engine, access, &mut calls, at_once, None).await.finish(engine).await;
    }
}

impl<S> Batch<S> {
    /// Begins a transaction, and takes the calls that it reaches. It takes `at_once` of them at a time from load
    /// to save, which bounds the rows in memory.
    ///
    /// `ahead` was decided without the lock. It counts if the database has turned out as it assumed.
    pub async fn decide(
        engine: &Engine<S>,
        access: Access,
        calls: &mut Calls<S>,
        at_once: usize,
        ahead: Option<Decided<S>>,
    ) -> Self {
        let started = Instant::now();
        let open = OpenBatch::decide(engine, access, calls, at_once, ahead).await;
        let reached = open.as_ref().map_or(calls.len(), |open| open.decided.results.len());
        Self { access, started, calls: calls.drain(..reached).collect(), open }
    }

    /// Takes calls that were decided ahead, under the committed head. They have changes, and need no lock until those are
    /// saved, which on PostgreSQL spares three round trips.
    pub fn without_lock(
        calls: &mut Calls<S>,
        decided: Decided<S>,
        writer: Option<Connection>,
    ) -> Self {
        let calls = calls.drain(..decided.results.len()).collect();
        let open = Ok(OpenBatch { lock: Lock::AtSave(writer), decided });
        Self { access: Access::Write, started: Instant::now(), calls, open }
    }

    pub fn count_calls(&self) -> usize {
        self.calls.len()
    }

    /// Whether no other process has written since that commit, as far as this batch knows.
    pub fn follows(&self, last_commit: Option<Head>) -> bool {
        self.open
            .as_ref()
            .is_ok_and(|open| Some(open.decided.books.base.committed()) == last_commit)
    }

    /// The books to decide the next calls on while this batch finishes.
    pub fn next_books(&self, engine: &Engine<S>) -> Option<Books<S>> {
        self.open.as_ref().ok()?.decided.books.as_if_committed(engine)
    }

    /// Saves, commits and replies.
    pub async fn finish(self, engine: &Engine<S>) -> Finished {
        let Self { access, started, calls, open } = self;
        let outcome = async { open?.commit(engine).await }.await.map_err(failure);
        let Some(outcome) = outcome.transpose() else {
            Box::pin(run(engine, access, calls, usize::MAX)).await;
            return Finished::default();
        };
        let committed = outcome.as_ref().map(|(_, finished)| finished.head).map_err(Clone::clone);
        if access == Access::Write {
            let written = WriteOutcome { calls: calls.len(), time: started.elapsed(), committed };
            (engine.after_write)(&engine.shared, &written);
        }
        match outcome {
            Ok((results, finished)) => {
                calls.into_iter().zip(results).for_each(|(call, result)| call.reply(result));
                return finished;
            }
            // One call has met a bad row. Running each call alone makes only that one fail.
            Err(Error::Internal(_)) if calls.len() > 1 => {
                for call in calls {
                    Box::pin(run(engine, access, vec![call], 1)).await;
                }
            }
            Err(error) => calls.into_iter().for_each(|call| call.reply(Err(error.clone()))),
        }
        Finished::default()
    }
}

impl<S> OpenBatch<S> {
    /// Leaves the last part unsaved.
    async fn decide(
        engine: &Engine<S>,
        access: Access,
        calls: &mut [Box<dyn QueuedCall<S>>],
        at_once: usize,
        ahead: Option<Decided<S>>,
    ) -> Result<Self, DbErr> {
        if access == Access::Read
            && let Some(decided) = read_by_stamp(engine, calls, at_once).await?
        {
            return Ok(Self { lock: Lock::None, decided });
        }
        let (transaction, head) = match access {
            Access::Write => {
                let transaction = engine.database.begin(access).await?;
                let head = Head::lock(&transaction).await?;
                (transaction, head)
            }
            Access::Read => (engine.database.begin_lookups().await?, Head::DRY),
        };
        let confirmed = ahead.and_then(|mut ahead| ahead.books.base.confirm(head).then_some(ahead));
        // A further part would keep the next batch from being decided ahead, which is worth it only for many calls.
        let end = match &confirmed {
            Some(ahead) if calls.len() <= at_once => ahead.results.len(),
            _ => calls.len(),
        };
        let Decided { mut books, mut results } = confirmed
            .unwrap_or_else(|| Decided { books: Books::new(engine, head), results: Vec::new() });
        let started = Instant::now();
        for part in calls[results.len()..end].chunks_mut(at_once) {
            books.save(&transaction).await?;
            let decided =
                decide_all(&mut books, &mut Source::Transaction(&transaction), access, part)
                    .await?;
            let is_cut_short = decided.len() < part.len();
            results.extend(decided);
            if is_cut_short || started.elapsed() > MAX_PARTS_TIME {
                break;
            }
        }
        // A snapshot ends when it is dropped, which the replies need not wait for.
        let lock = if access == Access::Write { Lock::Held(transaction) } else { Lock::None };
        Ok(Self { lock, decided: Decided { books, results } })
    }

    /// `None` if another process has written first, so that the calls must be decided again.
    async fn commit(
        self,
        engine: &Engine<S>,
    ) -> Result<Option<(Vec<Result<()>>, Finished)>, DbErr> {
        let Self { lock, decided: Decided { mut books, results } } = self;
        let (mut transaction, mut connection) = (None, None);
        match lock {
            Lock::Held(held) => books.save(transaction.insert(held)).await?,
            Lock::AtSave(held) => {
                let writer = match held {
                    Some(writer) => writer,
                    None => engine.database.writer.connection().await?,
                };
                if !books.try_save(connection.insert(writer)).await? {
                    return Ok(None);
                }
            }
            Lock::None => {}
        }
        let head = Some(books.head).filter(|new| *new != books.base.committed());
        match transaction {
            Some(transaction) if head.is_some() => transaction.commit().await?,
            Some(transaction) => transaction.rollback().await?,
            None => {}
        }
        head.inspect(|_| books.notify_waiters());
        Ok(Some((results, Finished { head, connection })))
    }
}

/// The first `at_once` of some reads, with no transaction. `None` if they need one after all.
async fn read_by_stamp<S>(
    engine: &Engine<S>,
    calls: &mut [Box<dyn QueuedCall<S>>],
    at_once: usize,
) -> Result<Option<Decided<S>>, DbErr> {
    if !engine.database.is_postgres() || engine.overtaken.is_recent() {
        return Ok(None);
    }
    let connection = &engine.database.connection_for_lookups().await?;
    let mut source = Source::Stamped { connection, stamps: Vec::new() };
    let (mut books, count) = (Books::new(engine, Head::DRY), calls.len().min(at_once));
    match decide_all(&mut books, &mut source, Access::Read, &mut calls[..count]).await {
        Err(error) if is_overtaken(&error) => {
            engine.overtaken.note();
            Ok(None)
        }
        results => Ok(Some(Decided { results: results?, books })),
    }
}
