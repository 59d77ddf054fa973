//! A bounded queue of calls, and the task that turns it into batches.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use super::{
    Books, Step,
    batch::{self, Job},
    bug,
};
use crate::{
    domain::error::{Error, Result},
    store::Shared,
};

/// How many batches of reads run at once. Writes always run one batch at a time.
pub const READERS: u32 = 2;

/// A batch takes no further call once it weighs this much, which bounds its memory and its time.
const MAX_BATCH_WEIGHT: u32 = 512;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Access {
    Read,
    Write,
}

#[derive(Clone)]
pub struct Lane {
    queue: mpsc::UnboundedSender<Queued>,
    /// The queue's bound. A call holds its weight from when it is accepted until it is answered.
    room: Arc<Semaphore>,
    closing: CancellationToken,
    tasks: TaskTracker,
}

struct Queued {
    job: Box<dyn Job>,
    weight: u32,
}

impl Lane {
    pub fn start(access: Access, shared: Arc<Shared>) -> Self {
        let (queue, calls) = mpsc::unbounded_channel();
        let room = Arc::new(Semaphore::new(shared.settings.queue_size));
        let lane =
            Self { queue, room, closing: CancellationToken::new(), tasks: TaskTracker::new() };
        lane.tasks.spawn(work(calls, access, shared, lane.closing.clone(), lane.tasks.clone()));
        lane
    }

    /// Once accepted, the call runs to its end, even if this future is dropped. A call of no
    /// weight is never refused: that is for the server's own, whose number is bounded already.
    pub async fn call<T, F>(&self, weight: u32, decide: F) -> Result<T>
    where
        T: Send + 'static,
        F: FnMut(&mut Books) -> Step<T> + Send + 'static,
    {
        let room =
            self.room.clone().try_acquire_many_owned(weight).map_err(|_| Error::Overloaded)?;
        let (caller, reply) = oneshot::channel();
        let job = Box::new(Call { decide, value: None, caller, _room: room });
        self.queue.send(Queued { job, weight: weight.max(1) }).map_err(|_| Error::Stopping)?;
        reply.await.unwrap_or_else(|_| Err(bug("a batch ended without a reply")))
    }

    /// Refuses new calls, and waits for the accepted ones.
    pub async fn close(&self) {
        self.closing.cancel();
        self.tasks.close();
        self.tasks.wait().await;
    }
}

/// Starts a batch with all that waits, as soon as one may run. There is no timer: a lone call goes
/// at once, and batches grow only because calls pile up behind the one that is running.
async fn work(
    mut calls: mpsc::UnboundedReceiver<Queued>,
    access: Access,
    shared: Arc<Shared>,
    closing: CancellationToken,
    tasks: TaskTracker,
) {
    let turns = Arc::new(Semaphore::new(match access {
        Access::Read => READERS as usize,
        Access::Write => 1,
    }));
    while let Ok(turn) = turns.clone().acquire_owned().await {
        let first = match closing.run_until_cancelled(calls.recv()).await {
            Some(first) => first,
            None => {
                calls.close();
                calls.recv().await
            }
        };
        let Some(Queued { job, mut weight }) = first else {
            return;
        };
        let mut jobs = vec![job];
        while weight < MAX_BATCH_WEIGHT
            && let Ok(next) = calls.try_recv()
        {
            jobs.push(next.job);
            weight += next.weight;
        }
        let shared = shared.clone();
        tasks.spawn(async move {
            batch::run(&shared, access, jobs).await;
            drop(turn);
        });
    }
}

struct Call<T, F> {
    decide: F,
    value: Option<T>,
    caller: oneshot::Sender<Result<T>>,
    _room: OwnedSemaphorePermit,
}

impl<T: Send, F: FnMut(&mut Books) -> Step<T> + Send> Job for Call<T, F> {
    fn decide(&mut self, books: &mut Books) -> Step<()> {
        self.value = Some((self.decide)(books)?);
        Ok(())
    }

    fn reply(self: Box<Self>, verdict: Result<()>) {
        let Self { value, caller, .. } = *self;
        let result =
            verdict.and_then(|()| value.ok_or_else(|| bug("a call succeeded without a value")));
        // A caller who hung up learns the result by repeating the call.
        caller.send(result).ok();
    }
}
