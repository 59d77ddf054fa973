//! Where calls wait, and how they are taken as a batch.

use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

/// Bounds the time of one batch.
pub const MAX_BATCH: usize = 2048;

/// There is no timer: a lone call goes at once, and batches grow only because calls pile up behind the one that
/// is running.
pub struct Queue<T> {
    waiting: mpsc::UnboundedReceiver<T>,
    closing: CancellationToken,
    max_batch: usize,
}

impl<T> Queue<T> {
    /// It refuses new calls once `closing` is cancelled.
    pub fn new(closing: CancellationToken, max_batch: usize) -> (mpsc::UnboundedSender<T>, Self) {
        let (sender, waiting) = mpsc::unbounded_channel();
        (sender, Self { waiting, closing, max_batch })
    }

    /// Waits for a call, and adds to the batch all that wait and fit. Returns false if the batch is full, or the
    /// queue is closed and empty.
    pub async fn take(&mut self, batch: &mut Vec<T>) -> bool {
        let room = self.max_batch - batch.len();
        match self.closing.run_until_cancelled(self.waiting.recv_many(batch, room)).await {
            Some(count) => count > 0,
            None => {
                self.waiting.close();
                self.waiting.recv_many(batch, room).await > 0
            }
        }
    }

    /// Like `take`, but it does not wait.
    pub fn take_waiting(&mut self, batch: &mut Vec<T>) {
        let room = self.max_batch - batch.len();
        batch.extend(std::iter::from_fn(|| self.waiting.try_recv().ok()).take(room));
    }
}
