//! A bounded queue of calls, and the task that turns it into batches.

use futures_util::{StreamExt, stream};
use std::{sync::Arc, time::SystemTime};

use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use super::{
    Access, Books, Engine, READERS, Step, batch,
    batch::QueuedCall,
    bug,
    queue::{MAX_BATCH, Queue},
    writer::Writer,
};
use crate::{
    domain::error::{Error, Result},
    telemetry::Trace,
};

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
        let (closing, tasks) = (CancellationToken::new(), TaskTracker::new());
        let max_batch = match access {
            Access::Write => Writer::max_batch(&engine, CALLS_AT_ONCE),
            Access::Read => MAX_BATCH,
        };
        let (sender, queue) = Queue::new(closing.clone(), max_batch);
        match access {
            Access::Write => tasks.spawn(Writer { engine, queue, at_once: CALLS_AT_ONCE }.run()),
            Access::Read => tasks.spawn(read(engine, queue, tasks.clone())),
        };
        Self { queue: sender, room: Arc::new(Semaphore::new(queue_size)), closing, tasks }
    }

    /// False once its task has ended.
    pub fn is_alive(&self) -> bool {
        !self.queue.is_closed()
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
                .map(|value| *value)
        }
    }

    /// Refuses new calls, and waits for the accepted ones.
    pub async fn close(&self) {
        self.closing.cancel();
        self.tasks.close();
        self.tasks.wait().await;
    }
}

/// Runs calls that each have many rows, outside the lanes and their order. Each read has books of its own.
/// Only a process that takes no other calls may use it to write.
pub async fn run_in_bulk<S: Send + Sync + 'static, T, F>(
    engine: &Arc<Engine<S>>,
    access: Access,
    calls: Vec<F>,
) -> Result<Vec<T>>
where
    T: Send + 'static,
    F: FnMut(&mut Books<S>) -> Step<T> + Send + 'static,
{
    let (calls, replies): (Vec<_>, Vec<_>) =
        calls.into_iter().map(|decide| Call::boxed(decide, None)).unzip();
    match access {
        Access::Read => {
            let alone = async |call| {
                let engine = engine.clone();
                // A call whose task panics gets no reply, and that is reported below.
                tokio::spawn(async move { batch::run(&engine, access, vec![call], 1).await })
                    .await
                    .ok();
            };
            stream::iter(calls).for_each_concurrent(READERS as usize, alone).await;
        }
        Access::Write => {
            let (sender, queue) =
                Queue::new(CancellationToken::new(), Writer::max_batch(engine, 1));
            calls.into_iter().for_each(move |call| sender.send(call).unwrap_or_default());
            Writer { engine: engine.clone(), queue, at_once: 1 }.run().await;
        }
    }
    let result = |mut reply: Reply<T>| reply.try_recv().unwrap_or_else(|_| Err(bug(NO_REPLY)));
    replies.into_iter().map(|reply| result(reply).map(|value| *value)).collect()
}

/// Starts a batch of reads with all that wait, as soon as one may run.
async fn read<S: Send + Sync + 'static>(
    engine: Arc<Engine<S>>,
    mut queue: Queue<Box<dyn QueuedCall<S>>>,
    tasks: TaskTracker,
) {
    let turns = Arc::new(Semaphore::new(READERS as usize));
    while let Ok(turn) = turns.clone().acquire_owned().await {
        let (engine, mut calls) = (engine.clone(), Vec::new());
        if !queue.take(&mut calls).await {
            return;
        }
        tasks.spawn(async move {
            batch::run(&engine, Access::Read, calls, CALLS_AT_ONCE).await;
            drop(turn);
        });
    }
}

struct Call<T, F> {
    decide: F,
    actor: Arc<str>,
    /// With when it was queued and, from then on, when it was first run.
    trace: Option<(Trace, SystemTime, Option<SystemTime>)>,
    /// Boxed, so that a call which only waits is small.
    value: Option<Box<T>>,
    caller: oneshot::Sender<Result<Box<T>>>,
    _permit: Option<OwnedSemaphorePermit>,
}

type Reply<T> = oneshot::Receiver<Result<Box<T>>>;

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
        let trace = Trace::current().map(|trace| (trace, SystemTime::now(), None));
        (Box::new(Self { decide, actor, trace, value: None, caller, _permit: permit }), reply)
    }
}

impl<S, T: Send, F: FnMut(&mut Books<S>) -> Step<T> + Send> QueuedCall<S> for Call<T, F> {
    fn decide(&mut self, books: &mut Books<S>) -> Step<()> {
        books.actor = self.actor.clone();
        books.traceparent = self.trace.as_mut().map(|(trace, _, first_run)| {
            first_run.get_or_insert_with(SystemTime::now);
            trace.traceparent.clone()
        });
        self.value = Some(Box::new((self.decide)(books)?));
        Ok(())
    }

    fn reply(self: Box<Self>, outcome: Result<()>) {
        let Self { value, caller, trace, .. } = *self;
        if let Some((trace, queued, first_run)) = trace {
            let now = SystemTime::now();
            trace.add("wait", [queued, first_run.unwrap_or(now)]);
            first_run.inspect(|start| trace.add("batch", [*start, now]));
        }
        let result =
            outcome.and_then(|()| value.ok_or_else(|| bug("a call succeeded without a value")));
        // A caller who hung up learns the result by repeating the call.
        caller.send(result).ok();
    }
}
