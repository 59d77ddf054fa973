//! A bounded queue of calls, and the task that turns it into batches.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use super::{Access, Books, Engine, READERS, Step, batch, batch::QueuedCall, bug};
use crate::domain::error::{Error, Result};

/// Bounds the time of one batch.
const MAX_BATCH: usize = 2048;

/// How many calls of a batch have their rows in memory together.
const CALLS_AT_ONCE: usize = 128;

const NO_REPLY: &str = "a batch ended without a reply";

tokio::task_local! {
    static ACTOR: Arc<str>;
}

/// Every call that `work` queues has this as its [`Books::actor`].
pub async fn acting_as<T>(actor: Arc<str>, work: impl Future<Output = T>) -> T {
    ACTOR.scope(actor, work).await
}

pub struct Lane<S> {
    queue: mpsc::UnboundedSender<Box<dyn QueuedCall<S>>>,
    /// The queue's bound. A call holds a permit from when it is accepted until it is answered.
    room: Arc<Semaphore>,
    closing: CancellationToken,
    tasks: TaskTracker,
}

/// A call's right to wait in the queue.
pub struct Ticket(Option<OwnedSemaphorePermit>);

impl Ticket {
    /// For the server's own work, which is bounded already and which a full queue must not starve.
    pub const OWN: Self = Self(None);
}

impl<S: Send + Sync + 'static> Lane<S> {
    pub fn start(access: Access, engine: Arc<Engine<S>>, queue_size: usize) -> Self {
        let (queue, waiting) = mpsc::unbounded_channel();
        let room = Arc::new(Semaphore::new(queue_size));
        let lane =
            Self { queue, room, closing: CancellationToken::new(), tasks: TaskTracker::new() };
        lane.tasks.spawn(work(waiting, access, engine, lane.closing.clone(), lane.tasks.clone()));
        lane
    }

    pub fn room_left(&self) -> usize {
        self.room.available_permits()
    }

    pub fn ticket(&self) -> Result<Ticket> {
        let permit = self.room.clone().try_acquire_owned().map_err(|_| Error::Overloaded)?;
        Ok(Ticket(Some(permit)))
    }

    /// Queues the call at once. It runs to its end even if the returned future is dropped.
    pub fn call<T, F>(
        &self,
        Ticket(permit): Ticket,
        decide: F,
    ) -> impl Future<Output = Result<T>> + use<S, T, F>
    where
        T: Send + 'static,
        F: FnMut(&mut Books<S>) -> Step<T> + Send + 'static,
    {
        let (call, reply) = Call::boxed(decide, permit);
        let queued = self.queue.send(call).is_ok();
        async move {
            reply
                .await
                .unwrap_or_else(|_| Err(if queued { bug(NO_REPLY) } else { Error::Stopping }))
        }
    }

    /// Refuses new calls, and waits for the accepted ones.
    pub async fn close(&self) {
        self.closing.cancel();
        self.tasks.close();
        self.tasks.wait().await;
    }
}

/// Runs calls that each have many rows as one batch, without the queue and its order. Only a process
/// that takes no other calls may use it.
pub async fn run_in_bulk<S: Send + Sync + 'static, T, F>(
    engine: &Arc<Engine<S>>,
    access: Access,
    calls: Vec<F>,
) -> Result<Vec<T>>
where
    T: Send + 'static,
    F: FnMut(&mut Books<S>) -> Step<T> + Send + 'static,
{
    let (calls, replies): (_, Vec<_>) =
        calls.into_iter().map(|decide| Call::boxed(decide, None)).unzip();
    batch::run(engine, access, calls, 1).await;
    let result = |mut reply: Reply<T>| reply.try_recv().unwrap_or_else(|_| Err(bug(NO_REPLY)));
    replies.into_iter().map(result).collect()
}

/// Starts a batch with all that waits, as soon as one may run. There is no timer: a lone call goes
/// at once, and batches grow only because calls pile up behind the one that is running.
async fn work<S: Send + Sync + 'static>(
    mut waiting: mpsc::UnboundedReceiver<Box<dyn QueuedCall<S>>>,
    access: Access,
    engine: Arc<Engine<S>>,
    closing: CancellationToken,
    tasks: TaskTracker,
) {
    let turns = Arc::new(Semaphore::new(match access {
        Access::Read => READERS as usize,
        Access::Write => 1,
    }));
    while let Ok(turn) = turns.clone().acquire_owned().await {
        let calls = next_batch(&mut waiting, &closing).await;
        if calls.is_empty() {
            return;
        }
        let engine = engine.clone();
        tasks.spawn(async move {
            batch::run(&engine, access, calls, CALLS_AT_ONCE).await;
            drop(turn);
        });
    }
}

/// It is empty once the queue is closed and drained.
pub(super) async fn next_batch<T>(
    waiting: &mut mpsc::UnboundedReceiver<T>,
    closing: &CancellationToken,
) -> Vec<T> {
    let mut calls = Vec::new();
    if closing.run_until_cancelled(waiting.recv_many(&mut calls, MAX_BATCH)).await.is_none() {
        waiting.close();
        waiting.recv_many(&mut calls, MAX_BATCH).await;
    }
    calls
}

struct Call<T, F> {
    decide: F,
    actor: Arc<str>,
    value: Option<T>,
    caller: oneshot::Sender<Result<T>>,
    _permit: Option<OwnedSemaphorePermit>,
}

type Reply<T> = oneshot::Receiver<Result<T>>;

impl<T: Send + 'static, F> Call<T, F> {
    fn boxed<S>(
        decide: F,
        permit: Option<OwnedSemaphorePermit>,
    ) -> (Box<dyn QueuedCall<S>>, Reply<T>)
    where
        F: FnMut(&mut Books<S>) -> Step<T> + Send + 'static,
    {
        let (caller, reply) = oneshot::channel();
        let actor = ACTOR.try_get().unwrap_or_default();
        (Box::new(Self { decide, actor, value: None, caller, _permit: permit }), reply)
    }
}

impl<S, T: Send, F: FnMut(&mut Books<S>) -> Step<T> + Send> QueuedCall<S> for Call<T, F> {
    fn decide(&mut self, books: &mut Books<S>) -> Step<()> {
        books.actor = self.actor.clone();
        self.value = Some((self.decide)(books)?);
        Ok(())
    }

    fn reply(self: Box<Self>, outcome: Result<()>) {
        let Self { value, caller, .. } = *self;
        let result =
            outcome.and_then(|()| value.ok_or_else(|| bug("a call succeeded without a value")));
        // A caller who hung up learns the result by repeating the call.
        caller.send(result).ok();
    }
}
